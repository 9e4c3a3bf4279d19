"""Sphinx settings. From the top of the checkout: sphinx-build -W -c docs/site . build/site"""

import sys
from pathlib import Path

import sot

sys.path.insert(0, str(Path(__file__).parent))

project, release = "sot", sot.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_copybutton", "api", "navigation"]

# The checkout is the source, so that a link means on the site what it means in the Markdown.
root_doc = "README"
include_patterns = ["README.md", "docs/**"]
exclude_patterns = [".*", "build", "docs/site"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: a quoted word is often a value to type

default_role = "py:obj"
autodoc_member_order = "groupwise"
python_maximum_signature_line_length = 110
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"sot {release}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["site.css"]
copybutton_exclude = ".linenos, .gp, .go"
