"""CSV files as people save them give the clean file's numbers, or an error that names the cause."""

import numpy as np
import pytest

from sot._support.output import write_table
from sot.cli.tables import read_table
from sot.errors import InputError

CLEAN = "name,x,y\nstart,0.25,-1250.5\ncafé 2,1.234,20\n"
GERMAN = "name;x;y\nstart;0,25;-1250,5\ncafé 2;1,234;20\n"
NUMBERS = [[0.25, -1250.5], [1.234, 20.0]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "in.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


SAVED = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "excel unicode text": GERMAN.replace(";", "\t").encode("utf-16"),
    "quoted decimal commas": 'name,x,y\nstart,"0,25","-1250,5"\ncafé 2,"1,234",20\n',
    "thousands": GERMAN.replace("1250", "1.250"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Cell 4, second try\n\n" + CLEAN,
    "padded title": "Poses;;\nExported;21.12.2026;\n;;\n" + GERMAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "letter case": CLEAN.replace("name,x,y", " NAME , X , Y "),
    "comments": "# from the cell\n" + CLEAN + "# old,1,2\n",
    "commented header": "# " + CLEAN,
    "margin": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "minus sign": CLEAN.replace("-", "−"),
    "two files joined": CLEAN.replace("café", "name,x,y\ncafé"),
    "aligned": 'name     x      y\nstart    0.25   -1250.5\n"café 2" 1.234  20\n',
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_saved_forms_read_alike(read, content):
    table = read(content)
    assert table.numbers(table.require("x", "y")).tolist() == NUMBERS
    assert table.text(table.find("name")) == ["start", "café 2"]
    assert [table.is_text(column) for column in range(table.width)] == [True, False, False]


@pytest.mark.parametrize(
    "content", ["0.25,-1250.5\n1.234,20", "My poses\n0,25;-1250,5\n1,234;20\n", " 2.5e-1  -1250.5\n+1.234 20.\n"]
)
def test_without_a_header(read, content):
    table = read(content)
    assert table.names is None
    assert table.numbers().tolist() == NUMBERS


@pytest.mark.parametrize("top", ["x (mm),a [°]", "x,a\nmm,deg"])
def test_declared_units(read, top):
    table = read(f"{top}\n500,90\n")
    assert (table.names, table.units) == (("x", "a"), ("mm", "deg"))
    np.testing.assert_allclose(table.numbers(), [[0.5, np.pi / 2]])
    assert table.numbers(si=False).tolist() == [[500, 90]]


@pytest.mark.parametrize(
    ("content", "message", "option", "expected"),
    [
        ("a;b\n1,234;2\n", r"line 2, column 'a'.*'1,234'.*--decimal", {"decimal": ","}, [[1.234, 2]]),
        ("a;b\n1.234;2\n", r"line 2, column 'a'.*'1.234'.*--decimal", {"decimal": "."}, [[1.234, 2]]),
        ("a;b\n1.234;2,5\n", r"line 2, column 'a'.*'1.234'.*--decimal", {"decimal": ","}, [[1234, 2.5]]),
        ("a\n1,5\n2,5\n", r"line 2.*'1,5'.*--decimal comma", {"decimal": ","}, [[1.5], [2.5]]),
        ("a\n1,5\n2,5\n", r"line 2.*'1,5'.*--header no", {"header": False}, [[1, 5], [2, 5]]),
        ("0,1,2\n0.5,1,2\n", r"line 1.*'0,1,2'.*--header yes", {"header": True}, [[0.5, 1, 2]]),
        ("é,b\n1,2\n".encode("cp1252"), r"line 1.*0xE9.*--encoding", {"encoding": "cp1252"}, [[1, 2]]),
    ],
)
def test_ambiguity_is_an_error_whose_fix_works(read, content, message, option, expected):
    with pytest.raises(InputError, match=message):
        read(content).numbers()
    assert read(content, **option).numbers().tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows of numbers"),
        ("0.1,O.2,0.3\n1,2,3\n", "line 1, column 2: 'O.2'"),
        ("0.1,x,y\n1,5,3\n4,5,6\n", "line 1, column 2: 'x'"),
        ("nan,nan\n1,2\n", "line 1, column 1: 'nan'"),
        ("a,b\n1,1e999\n", "line 2, column 'b': '1e999'"),
        ("a,b\n1,2\n#N/A,#N/A\n", "line 3, column 'a': '#N/A'"),
        ("a,b\n1,2\n\n3\n", "line 4, column 'b': the cell is empty"),
        ("1,,2\n3,,4\n", "line 1, column 2: the cell is empty"),
        ("a,b\n0,5,1,5\n", "line 2: '0,5,1,5' has 4 cells, but line 1 has 2"),
        ("a;b\n0,5;1\n2.5;1\n", "line 3, column 'a': '2.5' has another decimal mark than '0,5' on line 2"),
        ('a,b\n"1,2\n3,4\n', "line 2: a quotation mark"),
        ("n,a\np,1\nq,2\nTotal,3\n", "line 4: 'Total'"),
        (b"PK\x03\x04abc", "save the sheet as CSV"),
    ],
)
def test_errors_name_the_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers()


def test_columns_missing_or_doubled(read):
    with pytest.raises(InputError, match=r"no column 'z'\. Its columns are 'name', 'x', 'y'"):
        read(CLEAN).require("x", "z")
    with pytest.raises(InputError, match="columns 1 and 2"):
        read("q_w,QW\n1,2\n").find("qw")


def test_text_stays_text_and_numbers_keep_every_digit(tmp_path):
    labels = ["=1+1", "+x", "-left", "@home", "'=a", 'a,"b"\nc', "#1", "größe"]
    values = np.random.default_rng(0).normal(size=len(labels))
    path = tmp_path / "out.csv"
    write_table(path, ["=name", "value"], zip(labels, values, strict=True))
    assert path.read_text(encoding="utf-8-sig").startswith("'=name,value\n'=1+1,0.1257")
    table = read_table(path)
    assert [row[0] for row in table.rows[:4]] == ["'=1+1", "'+x", "'-left", "'@home"]
    assert (table.names, table.text(0)) == (("=name", "value"), labels)
    assert table.numbers([1])[:, 0].tolist() == values.tolist()


def test_text_that_utf8_cannot_hold_is_escaped(tmp_path):
    write_table(tmp_path / "out.csv", ["hand\udce9"], [["é"]])
    assert (tmp_path / "out.csv").read_text("utf-8-sig") == "hand\\udce9\né\n"
