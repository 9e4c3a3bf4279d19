"""The manual as data: its pages, their blocks of code, and whether a block printed what the page shows."""

import dataclasses
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
TOKEN = re.compile(rf"\.\.\.|{NUMBER}|\w+|[^\s\w]")


@dataclasses.dataclass
class Block:
    line: int  # of the opening fence
    language: str
    text: str
    file: str | None  # what the reader is told to save it as


def blocks(page):
    text, found = page.read_text(encoding="utf-8"), []
    for fence in FENCE.finditer(text):
        before = text[: fence.start()]
        file = re.search(r"[Ss]ave\s+this\s+as\s+`([^`]+)`:\s*$", before)
        body = re.sub(f"^{fence[1]}", "", fence[4], flags=re.MULTILINE)
        found.append(Block(before.count("\n") + 1, fence[2], body, file and file[1]))
    return found


def same(shown, printed):
    """Numbers may differ by one in the last decimal shown, or by 1e-9. Whole numbers and words may not."""
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    digits, _, exponent = shown.partition("e")
    decimals = len(digits.partition(".")[2])
    unit = 10.0 ** (int(exponent or 0) - decimals) if decimals or exponent else 0.0
    return abs(float(shown) - float(printed)) <= 1.001 * unit + 1e-9


def shows(shown, printed):
    """Whether the page's text is what was printed, spacing and rules apart. `...` stands for anything."""
    wanted, got = (TOKEN.findall(re.sub(r"[-─]{3,}", "", text)) for text in (shown, printed))
    reached = {0}
    for token in wanted:
        if token == "..." and reached:
            reached = set(range(min(reached), len(got) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(got) and same(token, got[at])}
    return len(got) in reached
