"""The manual's links lead somewhere, the README names every page, and its program runs."""

import re

import numpy as np
import pytest

from manual import FENCE, PAGES, ROOT, blocks


def links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return [link.partition("#")[::2] for link in re.findall(r"\]\(([^)]+)\)", prose) if "://" not in link]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_names_every_page():
    assert {ROOT / path for path, _ in links(PAGES[0])} >= set(PAGES[1:])


def test_the_program_in_the_readme_reaches_its_target():
    names = {}
    exec(next(block.text for block in blocks(PAGES[0]) if block.language == "python"), names)
    assert np.linalg.norm(names["hand"].error()) < 1e-4
