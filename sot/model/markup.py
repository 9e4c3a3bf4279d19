"""XML as editors save it: any Unicode encoding, and the slips that robot tools let pass."""

import os
import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from sot._support.output import marked_encoding
from sot._support.types import PathLike
from sot.errors import InputError

# A comment may hold "--" or precede the declaration: URDF parsers take both, and expat takes neither.
_IGNORED = re.compile(r"<!--.*?-->|<\?xml\s.*?\?>", re.DOTALL)
_KINDS = {"robot": "URDF or SRDF", "mujoco": "MJCF", "html": "a web page"}
SDF_ADVICE = (
    "is SDF, which sot does not read. Load the URDF or xacro that the model was made from, or convert it to MJCF with "
    "Gazebo's sdformat-mjcf. With a Pinocchio that was built to read SDF, give its model to sot.Robot(model)"
)


def as_path(path: PathLike) -> Path:
    """A path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file is given by its path, not by {path!r}")
    if isinstance(path, str) and path.lstrip().startswith("<"):
        raise InputError("this is the text of a file, not its path: save it to a file first")
    return Path(os.path.expanduser(path))


def _encoding(data: bytes) -> str:
    if marked := marked_encoding(data):
        return marked
    if 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", data)
    name = declared[1].decode() if declared else "utf-8"
    return "utf-8" if name.lower().startswith("utf") else name  # bytes that were just read as ASCII are not UTF-16


def read_text(path: Path) -> str:
    """The file without its comments and declaration. Lines keep their numbers."""
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except (LookupError, UnicodeDecodeError) as error:
        raise InputError(f"{path} cannot be read as {encoding} ({error}): save it as UTF-8") from error
    text = re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")
    text = _IGNORED.sub(lambda match: "\n" * match[0].count("\n"), text)
    if stray := re.search("[\udc80-\udcff]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8, or declare its encoding")
    if not text.strip():
        raise InputError(f"{path} is empty")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the file itself: run `git lfs pull`")
    return text


def parse(text: str, source: object) -> Element:
    """The top element. Prefixes stay part of the names, so one that was never declared does no harm."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        line = "".join(text.split("\n")[error.lineno - 1 : error.lineno]).strip()
        cause = f"{expat.ErrorString(error.code)} in {line[:80]!r}"
        raise InputError(f"{source}, line {error.lineno}: this is not well-formed XML: {cause}") from error
    return builder.close()


def require_top(root: Element, tag: str, kind: str, source: object) -> Element:
    """The element, if it is the top of that kind of file."""
    if root.tag == "sdf" or (root.tag == "gazebo" and "version" in root.attrib):  # the top of early SDF
        raise InputError(f"{source} {SDF_ADVICE}")
    if root.tag != tag:
        guess = f". It looks like {_KINDS[root.tag]}" if root.tag in _KINDS else ""
        raise InputError(f"{source} is not {kind}: its top element is <{root.tag}>, not <{tag}>{guess}")
    return root


def numbers(element: Element, attribute: str, count: int | None, where: str) -> list[float]:
    """The numbers in an attribute, which must be there. None is any count above zero."""
    text = element.get(attribute)
    if text is None:
        raise InputError(f"{where}: <{element.tag}> has no attribute {attribute!r}")
    words = text.split()
    if words and count in (None, len(words)) and all(_NUMBER.fullmatch(word) for word in words):
        return [float(word) for word in words]
    wanted = "a number" if count == 1 else f"{count or 'some'} numbers"
    hint = ""
    if "$" in text:
        hint = ". This is xacro: give the file the ending .xacro"
    elif "," in text or ";" in text:
        hint = ". Write decimal points, and separate numbers with spaces"
    raise InputError(f'{where}: <{element.tag} {attribute}="{text}"> should hold {wanted}{hint}')


_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
