import io
import json
import zipfile
from contextlib import suppress
from fractions import Fraction
from itertools import count
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairlemma import InputError, Instance
from fairlemma.files import store
from fairlemma.files.allocations import parse_allocation
from fairlemma.files.reading import grids, workbooks
from fairlemma.files.reading.cells import Cell
from fairlemma.files.reading.instances import parse_instance
from fairlemma.files.reading.options import ReadOptions

ROWS = [[1200, Fraction(5, 2)], [3, Fraction(1, 4)]]
CLEAN = "name,café,boat\nZoë,1200,2.5\nBen,3,0.25\n"
EXPECTED = Instance.additive(ROWS, agents=["Zoë", "Ben"], goods=["café", "boat"])


def read(data, **options):
    notes = []
    instance = parse_instance(
        data.encode() if isinstance(data, str) else data, ReadOptions(**options), notes.append
    )
    return instance, " ".join(notes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


TABLE = [["name", "café", "boat"], ["Zoë", 1200, 2.5], ["Ben", 3, 0.25]]

SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "title": "Bids, spring term\n\n" + CLEAN,
    "padded title": "Bids,,\n" + CLEAN,
    "comment": "# made by hand, twice\n" + CLEAN,
    "names last": "café,boat,name\n1200,2.5,Zoë\n3,0.25,Ben\n",
    "no corner": CLEAN.replace("name,", ""),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "thousands with points": "name;café;boat\nZoë;1.200;2,5\nBen;3;0,25",
    "thousands with spaces": CLEAN.replace("1200", "1\u202f200"),
    "percentages and fractions": "name,café,boat\nZoë,1.2e3,2 1/2\nBen,300%,¼",
    "currency": CLEAN.replace("1200", "$1200").replace("2.5", "2.50 €"),
    "totals": "name,café,boat,Total\nZoë,1200,2.5,1202.5\nBen,3,0.25,3.25\nTotal,1203,2.75,\n",
    "long": "agent,good,value\nZoë,café,1200\nZoë,boat,2.5\nBen,café,3\nBen,boat,0.25\n",
    "json": '{"Zoë": {"café": 1200, "boat": 2.5}, "Ben": {"café": 3, "boat": "1/4"}}',
    "own json": json.dumps(EXPECTED.to_json()),
    "workbook": workbook(Bids=TABLE),
    "workbook with margins": workbook(
        Notes=[["read me"]], Bids=[[None, "Bids"], [], *([None, *row] for row in TABLE)]
    ),
}


@pytest.mark.parametrize("kind", SAME)
def test_it_reads_the_same_as_a_clean_file(kind):
    assert read(SAME[kind])[0] == EXPECTED


@pytest.mark.parametrize(
    ("data", "options", "rows", "note"),
    [
        (CLEAN, {}, ROWS, ""),
        ("1,2\n3,4", {}, [[1, 2], [3, 4]], "--header reads it as names"),
        ("1,2\n3,4", {"header": True}, [[3, 4]], ""),
        (",0,1\n0,5,6\n1,7,8", {}, [[5, 6], [7, 8]], "--no-header reads it as values"),
        ("1 2\n3 4", {"transpose": True, "header": False}, [[1, 3], [2, 4]], ""),
        ("x\ty\n1,234\t2", {"decimal": "comma"}, [[Fraction(617, 500), 2]], ""),
        ("x\ty\n1,234\t2", {"decimal": "point"}, [[1234, 2]], ""),
        ("name,x,y\na,,2", {"empty_is_zero": True}, [[0, 2]], ""),
        ("name,x\na,1\nTotal,5", {"totals": "keep"}, [[1], [5]], ""),
        ("name\na\nb", {}, [[], []], ""),
        ("[[], []]", {}, [[], []], ""),
        ("name,x,y,z\na,-1,(2),-1 1/2", {}, [[-1, -2, Fraction(-3, 2)]], ""),
        ("[[0.1, 1e400]]", {}, [[Fraction(1, 10), 10**400]], ""),
        (
            '{"valuations": {"a": [1, 2]}, "item_weights": 2}',
            {},
            [[1, 2]],
            "these were not used: 'item_weights'",
        ),
        ('{"a": {"x": 1}, "b": {"y": 2}}', {}, [[1, 0], [0, 2]], "0 was taken"),
        ("# two agents\n2 2\n\n1 2 # first\n3 4\n", {}, [[1, 2], [3, 4]], ""),
        ("value,good,agent\n1,x,a\n2,y,a\n", {}, [[1, 2]], ""),
        ("student,course,term,rating\na,x,fall,1\na,y,fall,2\n", {}, [[1, 2]], "not used: 'term'"),
        ("2 3\n1 2 3\n4 5 6\n", {}, [[1, 2, 3], [4, 5, 6]], ""),
        ("0,7\n1,5\n2,9\n", {}, [[0, 7], [1, 5], [2, 9]], "--names reads it"),
        (workbook(A=[["name", "x"], ["=1+1", 2]]), {}, [[2]], ""),
        ("2 2\n\n1 2\n3 4\n\n2 1\n", {}, [[1, 1, 2], [3, 3, 4]], "copies"),
        (workbook(A=[["x"], [1]], B=[["x"], [2]]), {}, [[1]], "--sheet"),
        (workbook(A=[["x"], [1]], B=[["x"], [2]]), {"sheet": "B"}, [[2]], ""),
        (CLEAN.encode("cp1252"), {}, ROWS, "read as cp1252"),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_what_is_assumed_is_said(data, options, rows, note):
    instance, notes = read(data, **options)
    assert [list(valuation.singles) for valuation in instance.valuations] == rows
    assert note in notes if note else notes == ""


@pytest.mark.parametrize("encoding", ["cp1251", "shift_jis", "gbk"])
def test_other_scripts_in_legacy_code_pages(encoding):
    names = {
        "cp1251": ["Александра Иванова", "Дмитрий Петров"],
        "gbk": ["箍扶城悼", "王小明"],
        "shift_jis": ["さくらさん", "やまだ たろう"],
    }[encoding]
    data = f"name,x\n{names[0]},1\n{names[1]},2\n".encode(encoding)
    assert list(read(data, encoding=encoding)[0].agents) == names
    guessed, note = read(data)
    assert (guessed.totals, "--encoding" in note) == ((1, 2), True)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łukasz", "Małgorzata", "Paweł"]),
        ("cp1254", ["Ayşe", "Çağrı", "Barış"]),
        ("koi8_r", ["Анна", "Дмитрий", "Ольга"]),
    ],
)
def test_a_code_page_is_detected_from_a_few_names(encoding, names):
    data = "name,x\n" + "".join(f"{name},5\n" for name in names)
    assert list(read(data.encode(encoding))[0].agents) == names


@pytest.mark.parametrize("name", ["+AOk-", "~{abcd~}", "Zoë"])
@pytest.mark.parametrize(("blank_lines", "end"), [(0, ""), (0, "\x1a"), (300_000, "")])
def test_utf_8_is_never_taken_for_another_encoding(name, blank_lines, end):
    instance, notes = read("name,x\n" + "\n" * blank_lines + f"{name},1\n{end}")
    assert (instance.agents, notes) == ((name,), "")


def test_a_given_encoding_is_never_replaced_by_a_guess():
    with pytest.raises(InputError, match="not valid utf-8"):
        read(CLEAN.encode("cp1252"), encoding="utf-8")


def bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (129 << 20))
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "no values"),
        ("name,x,y", "no agents"),
        ("1 2\n\n1 2\n1 -1", "copies, which must be whole and not negative"),
        ("1,NaN\n2,3", "row 1, column 2: 'NaN' is not a finite number"),
        ("name,x\n\na,1\nb,lots", "row 4, column 2: 'lots' is not a number"),
        ("1,2,3\n4,5", "row 2 has 2 cells, but row 1 has 3"),
        ("name,x,y\na,,2", "row 2, column 2: the cell is empty.*--empty-is-zero"),
        ('name,x\na,"1,234"', "row 2, column 2: '1,234' could be in the thousands.*--decimal"),
        ("name;x;y\na;1.5;2,5", "decimal point.*decimal comma"),
        ("name,x\na,1\nTotal,5", "'Total' is not the sum.*--totals"),
        ("name,x\na,1\na,2", "two agents are both called 'a'"),
        ("name,x\na,10²", "not a number"),
        ("a,x,1\na,x,2", "row 2: 'a' values 'x' twice"),
        ("[[1, 2],\n [3 4]]", "line 2, column 5"),
        ("// bids\n[[1]]", "line 1, column 1"),
        (b"\x00\x01\x02\xff", "not a text file.*--encoding"),
        ("[[NaN]]", "not a finite number"),
        ("[[true]]", "True is not a number"),
        ('{"a": [1], "a": [2]}', "appears twice"),
        ('{"valuations": [{"kind": "table", "values": [0, 2, 1, 1]}]}', "not monotone"),
        ("3 2\n\n1 2\n", "3 agents are announced"),
        ("name,x\na,1e999999999", "exponent"),
        ("[[1e999999999999999999999]]", "exponent"),
        (lambda: "name,x\na," + "9" * 5000, "longer than 4000"),
        (lambda: "[" * 100_000, "nested"),
        (lambda: "1\n" * 10_001, "10,001 agents, and the limit is 10,000"),
        ("1 1\n\n1\n999999999\n", "limit"),
        (bomb, "unpacks to more than 128 MiB"),
        ('{"format": 1, "allocation": [[0]]}', "holds an allocation"),
        (lambda: workbook(A=[["name", "x", "y"], ["a", "=1+1", 2]]), "row 2, column 2.*formula"),
        (b"PK\x03\x04 torn", "not a readable xlsx workbook"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        read(data() if callable(data) else data)


def rewritten(part, old, new):
    """A small workbook with something more in one of its parts."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(A=TABLE))) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, content.replace(old, new + old) if part in name else content)
    return file.getvalue()


def more_rows(rows):
    return rewritten("sheet1.xml", b"</sheetData>", rows)


def denominators(count):
    return [f"1/{10**12 + k}" for k in range(count)]


PAST_A_LIMIT = {
    "rows": (lambda: "1,2,3\n" * 10**6, "more rows than the limit of 10,000 agents"),
    "columns": (lambda: ("1," * 150_000 + "1\n") * 20, "row 1 .* limit of 100,000 goods"),
    "cells": (lambda: ("1," * 2236 + "1\n") * 2237, "limit of 5,000,000 cells"),
    "pairs": (lambda: "".join(f"a{k},g{k},1\n" for k in range(10**6)), "their pairs"),
    "exponents": (lambda: ("1e4000," * 999 + "1\n") * 60, "200,000,000 digits"),
    "exponents in JSON": (lambda: json.dumps([["1e4000"] * 1000] * 60), "200,000,000 digits"),
    "denominators": (lambda: ",".join(denominators(9000)), "common denominator"),
    "denominators in a kind": (
        lambda: json.dumps([{"kind": "xos", "clauses": [denominators(9000)]}]),
        "common denominator",
    ),
    "sets": (
        lambda: json.dumps([{"kind": "set-cover", "sets": [[0]], "costs": [1] * 16}] * 1000),
        "too many sets",
    ),
    "a sheet": (lambda: more_rows((b"<row>" + b"<c/>" * 999 + b"</row>") * 4001), "4,000,000 XML"),
    "a sheet's row": (lambda: more_rows(b"<row>" + b"<c/>" * 10**6 + b"</row>"), "in one piece"),
    "styles": (lambda: rewritten("styles", b"</cellXfs>", b"<xf/>" * 10**6), "in one piece"),
    "a far cell": (
        lambda: more_rows(
            b'<row><c r="XFD4"><v>1</v></c></row>' + b"<row><c><v>1</v></c></row>" * 400
        ),
        "limit of 5,000,000 cells",
    ),
}


@pytest.mark.parametrize("kind", PAST_A_LIMIT)
@pytest.mark.one_in(4)
def test_a_file_past_a_limit_is_refused_before_many_cells_are_made(kind, monkeypatch):
    make, message = PAST_A_LIMIT[kind]
    made = count()
    for module in grids, workbooks:
        monkeypatch.setattr(
            module, "Cell", lambda *given, **more: (next(made), Cell(*given, **more))[1]
        )
    with pytest.raises(InputError, match=message):
        read(make())
    assert next(made) < 200_000


def test_a_long_table_may_have_more_rows_than_there_may_be_agents():
    rows = "".join(f"a{agent},g{good},2\n" for agent in range(30) for good in range(400))
    assert read("agent,good,value\n" + rows)[0].totals == (800,) * 30


PIECES = [
    *'0123456789,;\t\n\n "[]{}:.-/%#eax',
    "1,234",
    "Total",
    "name",
    '"kind"',
    '"valuations"',
    '"table"',
    '"values"',
    "null",
    "\r",
    "é",
    "٣",
    "²",
]


@st.composite
def mangled(draw, samples):
    data = draw(st.sampled_from(samples))
    data = data.encode() if isinstance(data, str) else data
    for _ in range(draw(st.integers(1, 4))):
        at, gone = draw(st.integers(0, len(data))), draw(st.integers(0, 8))
        data = (
            data[:at]
            + "".join(draw(st.lists(st.sampled_from(PIECES), max_size=3))).encode()
            + data[at + gone :]
        )
    return data


any_bytes = st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map(
    lambda pieces: "".join(pieces).encode()
)


@settings(max_examples=1500)
@given(
    any_bytes
    | mangled([*SAME.values(), "2 2\n\n1 2\n3 4\n\n2 1\n", "1,17,2\n1,24,2\n2,17,1\n2,24,2"]),
    st.booleans(),
    st.sampled_from([{}, {}, {"layout": "long"}, {"columns": "2-"}, {"drop_columns": "name"}]),
)
def test_any_bytes_give_an_instance_or_a_clean_error(data, transpose, more):
    with suppress(InputError):
        assert read(data, transpose=transpose, **more)[0].n_agents >= 1


@settings(max_examples=600)
@given(
    any_bytes
    | mangled(
        [
            "agent,good\nZoë,café\nBen,boat\n",
            '{"agents": ["Ben", "Zoë"], "goods": ["café", "boat"], "allocation": [[0], [1]]}',
        ]
    )
)
def test_any_bytes_give_an_allocation_or_a_clean_error(data):
    with suppress(InputError):
        assert len(parse_allocation(data, EXPECTED, ReadOptions(), lambda _: None)) == 2


@settings(max_examples=300)
@given(st.data())
def test_any_damage_to_a_stored_file_is_read_or_refused_cleanly(data):
    document = json.loads((Path(__file__).parents[2] / "data/format-1-paper.json").read_text())
    node = document
    while isinstance(node, list | dict) and node:
        parent, key = (
            node,
            data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node)))),
        )
        node = parent[key] if data.draw(st.integers(0, 3)) else None
    parent[key] = data.draw(st.sampled_from([None, -1, 99, "x", [], {}, [[]], [99], True]))
    with suppress(InputError):
        assert store.from_document(document).instance.n_agents >= 1
