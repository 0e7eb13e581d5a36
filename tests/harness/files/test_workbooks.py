import io
import zipfile

import openpyxl
import pytest

from fairlemma import InputError
from fairlemma.files.reading.instances import parse_instance
from fairlemma.files.reading.options import ReadOptions

TABLE = [["name", "x", "y"], ["Ann", 1, 2], ["Ben", 3, 4]]
STORES_ZERO = {b"<v />": b"<v>0</v>", b"<v></v>": b"<v>0</v>", b"<v/>": b"<v>0</v>"}


def workbook(rows, *, merged=(), hidden=(), replaced=None):
    book, file, copy = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    sheet = book.active
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    for line in hidden:
        (sheet.row_dimensions if isinstance(line, int) else sheet.column_dimensions)[
            line
        ].hidden = True
    book.save(file)
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(copy, "w") as archive:
        for name in source.namelist():
            xml = source.read(name)
            for old, new in (replaced or {}).items():
                xml = xml.replace(old, new)
            archive.writestr(name, xml)
    return copy.getvalue()


def read(data, **options):
    notes = []
    instance = parse_instance(data, ReadOptions(**options), notes.append)
    return [list(valuation.singles) for valuation in instance.valuations], " ".join(notes)


@pytest.mark.parametrize(
    "rows", [[["name", "x"], ["Ann", "=500+400"]], [["=500+400", 1], ["=500+400", 2]]]
)
@pytest.mark.parametrize("stored", [STORES_ZERO, None])
def test_a_formula_that_was_never_calculated_is_refused(rows, stored):
    with pytest.raises(InputError, match=r"'=500\+400' is a formula with no saved result"):
        read(workbook(rows, replaced=stored))


def test_a_formula_with_a_real_result_is_read():
    rows = [["name", "x"], ["Ann", "=500+400"]]
    assert read(workbook(rows, replaced=dict.fromkeys(STORES_ZERO, b"<v>900</v>")))[0] == [[900]]
    calculated = {**STORES_ZERO, b'fullCalcOnLoad="1"': b""}
    assert read(workbook([["x"], ["=1-1"]], replaced=calculated))[0] == [[0]]


def test_totals_need_no_result():
    rows = [
        ["name", "x", "y", "Total"],
        ["Ann", 1, 2, "=SUM(B2:C2)"],
        ["Total", "=SUM(B2)", "=SUM(C2)"],
    ]
    assert read(workbook(rows, replaced=STORES_ZERO))[0] == [[1, 2]]


def test_a_total_of_thirds_is_a_sum():
    rows = [["name", "x", "y", "z", "Total"], ["Ann", *[100 / 3] * 3, 100]]
    assert "is the sum" in read(workbook(rows))[1]


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["Ann", "x", 1], [None, "y", 2], ["Ben", "x", 3], [None, "y", 4]], ["A1:A2", "A3:A4"]),
        ([[1, 178, 1], [None, 224, 2], [2, 178, 3], [None, 224, 4]], ["A1:A2", "A3:A4"]),
        ([["Bids"], *TABLE], ["A1:C1"]),
        ([["name", "Goods"], [None, "x", "y"], *TABLE[1:]], ["A1:A2", "B1:C1"]),
        ([[row[0], None, *row[1:]] for row in TABLE], ["A1:B1", "A2:B2", "A3:B3"]),
    ],
)
def test_merged_names_are_read(rows, merged):
    assert read(workbook(rows, merged=merged))[0] == [[1, 2], [3, 4]]


@pytest.mark.parametrize("cells", ["B2:C2", "B2:B3", "A2:A3", "B1:C1"])
def test_a_merge_that_leaves_a_doubt_is_named(cells):
    with pytest.raises(InputError, match=f"merged with others \\({cells}\\)"):
        read(workbook(TABLE, merged=[cells]), empty_is_zero=True)


def test_hidden_rows_and_columns_are_named_or_dropped():
    data = workbook(TABLE, hidden=[2, "B"])
    rows, notes = read(data)
    assert rows == [[1, 2], [3, 4]]
    assert "hidden rows were read too: 2; --hidden drop" in notes
    assert "hidden columns were read too: 2" in notes
    assert read(data, hidden="keep") == (rows, "")
    assert read(data, hidden="drop") == ([[4]], "")


def test_a_hidden_sheet_is_named():
    book, file = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("Old")
    sheet.append([1, 2])
    sheet.sheet_state = "hidden"
    book.save(file)
    assert "the hidden 'Old' was read" in read(file.getvalue())[1]


def test_a_strict_workbook_is_read():
    strict = {
        b"schemas.openxmlformats.org/spreadsheetml/2006": b"purl.oclc.org/ooxml/spreadsheetml",
        b"schemas.openxmlformats.org/officeDocument/2006": b"purl.oclc.org/ooxml/officeDocument",
        b"<workbook ": b'<workbook conformance="strict" ',
    }
    assert read(workbook(TABLE, replaced=strict))[0] == [[1, 2], [3, 4]]
