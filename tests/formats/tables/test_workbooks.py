import io
import re
import time
import zipfile

import openpyxl
import pytest

from labkit.data.errors import InputError
from labkit.data.files import UserFile, open_file
from labkit.formats.tables import read_table, read_tables

SHEET = "xl/worksheets/sheet1.xml"
ROWS = [[0, -1.5], [10, -3.25], [20, -7], [30, -12.5]]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def edited(content, change):
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return stream.getvalue()


def read(content):
    return read_table(UserFile("t.xlsx", content))


def test_title_margin_and_russian_header():
    rows = [["Опыт 1"], [], [None, "Угол, град", "Уровень, дБ"], *([None, *row] for row in ROWS)]
    table = read(workbook(rows))
    assert (table.names, table.units) == (["Угол", "Уровень"], ["град", "дБ"])
    assert (table.values.tolist(), table.lines.tolist()) == (ROWS, [4, 5, 6, 7])


@pytest.mark.parametrize(
    "rows",
    [
        [[str(a), str(b).replace(".", ",").replace("-", "−")] for a, b in ROWS],
        [[f"{a};{b}"] for a, b in ROWS],
        [["Угол", *(a for a, _ in ROWS)], ["Уровень", *(b for _, b in ROWS)]],
    ],
    ids=["numbers as text", "CSV in one column", "in rows"],
)
def test_layouts(rows):
    assert read(workbook(rows)).values.tolist() == ROWS


def test_stored_numbers_beside_typed_commas_keep_their_point():
    assert read(workbook([[1, "2,5"], [2, 1.234], [3, 4]])).values[:, 1].tolist() == [2.5, 1.234, 4]


def test_each_sheet_is_a_table():
    tables = read_tables(UserFile("t.xlsx", workbook(ROWS, [["notes"]], ROWS[:3])))
    assert [len(table.values) for table in tables] == [4, 3]
    assert tables[0].sheet != tables[1].sheet


def test_formula_gives_its_saved_value_and_is_refused_without():
    content = workbook([ROWS[0], ["=A1+10", -3.25], *ROWS[2:]])
    with pytest.raises(InputError, match="line 2: a formula has no saved value"):
        read(content)
    saved = edited(content, lambda xml: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>10</v>", xml))
    assert read(saved).values.tolist() == ROWS


def test_real_workbook_with_formulas(samples):
    table = read_table(open_file(samples / "pattern/8GHz_sim_and_measured.xlsx"))
    angle, level = table.columns(5, 8)
    assert (len(table.columns(0, 3)[0]), len(angle), angle[1] - angle[0]) == (360, 121, 3)
    assert max(level.max(), table.columns(9)[0].max()) == pytest.approx(8.053, abs=1e-3)


def test_a_number_that_excel_turned_into_a_date_is_refused():
    import datetime

    with pytest.raises(InputError, match="line 3"):
        read(workbook([*ROWS[:2], [20, datetime.datetime(2024, 5, 1)], ROWS[3]]))


def test_a_huge_declared_size_is_ignored():
    content = edited(workbook(ROWS), lambda xml: xml.replace(b'"A1:B4"', b'"A1:XFD1048576"'))
    assert read(content).values.tolist() == ROWS


def far_cells(xml):
    rows = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(5, 5000))
    return xml.replace(b"</sheetData>", rows + b"</sheetData>")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 30_000_000, "unpacks to"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "entities"),
        (
            lambda xml: ('<!DOCTYPE a [<!ENTITY b "c">]>' + xml.decode()).encode("utf-16"),
            "entities",
        ),
        (lambda xml: xml.replace(b'<row r="4"', b'<row r="2000000000"'), "limit"),
        (far_cells, "limit"),
        (lambda xml: xml[:-200], "damaged"),
    ],
    ids=["zip bomb", "entities", "entities in UTF-16", "far row", "far cells", "cut sheet"],
)
def test_quick_refusals(change, message):
    content, start_s = edited(workbook(ROWS), change), time.process_time()
    with pytest.raises(InputError, match=message):
        read(content)
    assert time.process_time() - start_s < 2


def test_cut_and_old_workbooks():
    with pytest.raises(InputError, match="damaged"):
        read(workbook(ROWS)[:2000])
    with pytest.raises(InputError, match="Save it as xlsx"):
        read(b"\xd0\xcf\x11\xe0" + bytes(600))
