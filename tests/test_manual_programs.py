"""Every Python block of the manual runs, and prints what its page shows.

A page is one script, run in an empty folder but for `examples/`. A `text` block shows what the Python block before it
printed. A block after the words "save this as `name`:" is written to that file first.
"""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

from manual import PAGES, ROOT, blocks, shows
from sot.cli import _parser

END = "\x1e"  # printed after each block


def page_id(page):
    return page.stem


def run(page, folder):
    """What each Python block printed, by its line. The script's lines are the page's, so a traceback points there."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    script, ran = [], []
    for block in blocks(page):
        if block.file:
            (folder / block.file).parent.mkdir(parents=True, exist_ok=True)
            (folder / block.file).write_text(block.text, encoding="utf-8")
        if block.language == "python":
            script += [""] * (block.line - len(script)) + block.text.splitlines() + [f"print({END!r})"]
            ran.append(block.line)
    (folder / "page.py").write_text("\n".join(script), encoding="utf-8")
    environment = {**os.environ, "MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    done = subprocess.run([sys.executable, "page.py"], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "SotWarning" not in done.stderr, done.stderr
    return dict(zip(ran, done.stdout.split(END)[:-1], strict=True))


@pytest.mark.parametrize("page", [p for p in PAGES if any(b.language == "python" for b in blocks(p))], ids=page_id)
def test_a_page_runs_and_prints_what_it_shows(page, tmp_path):
    outputs, printed = run(page, tmp_path), ""
    for block in blocks(page):
        printed = outputs.get(block.line, printed)
        if block.language == "text" and not block.file:
            assert shows(block.text, printed), f"line {block.line} shows\n{block.text}\nbut it printed\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_no_python_hides_under_another_name(page):
    known = {"python", "text", "sh", "console", "toml", "json", "xml", "cpp", "cmake", "none"}
    assert {block.language for block in blocks(page)} <= known


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_the_commands_have_the_flags_that_a_page_gives_them(page):
    for block in blocks(page):
        prompt = {"sh": "sot ", "console": "$ sot "}.get(block.language)
        for line in block.text.replace("\\\n", "").splitlines() if prompt else ():
            if line.startswith(prompt):
                words = shlex.split(line.removeprefix(prompt), comments=True)
                if not {"--version", "--help"} & set(words):
                    assert callable(_parser(words).parse_args(words).run)


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        ("x = [4.5 2.5 3. ]", "x = [4.5  2.5 3.0]", True),
        ("0.123 m", "0.124 m", True),
        ("0.123 m", "0.125 m", False),
        ("1.2e-16", "0", True),
        ("1.2e-06", "1.4e-06", False),
        ("rank 3", "rank 4", False),
        ("solved ... µs", "solved 12.1 µs", True),
        ("solved ...", "fallback 12.1 µs", False),
        ("a ... c", "a b c d", False),
        ("a", "", False),
    ],
)
def test_the_comparison_of_output(shown, printed, expected):
    assert shows(shown, printed) is expected
