import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.tables import read_table, read_tables

VALUES = [[-20, -12.5], [-10, -3.25], [0, 0], [10, -3.5], [20, -11.75]]


def read(text, encoding="utf-8"):
    return read_table(UserFile("t.csv", text.encode(encoding)))


def body(pattern, decimal=".", minus="-"):
    rows = [[f"{v:g}".replace(".", decimal).replace("-", minus) for v in row] for row in VALUES]
    return "".join(pattern.format(*row) for row in rows)


SPELLINGS = {
    "plain": body("{},{}\n"),
    "no last line end": body("{},{}\n").strip(),
    "CR only": body("{},{}\r"),
    "tabs": body("{}\t{}\r\n"),
    "doubled tabs": body("{}\t\t{}\n"),
    "padded": body("  {:>8} {:>10}  \n"),
    "comma and space": body("{}, {}\n"),
    "semicolons": body("{};{}\n", ","),
    "semicolons with points": body("{};{}\n"),
    "trailing delimiters": body("{};{};;\n", ","),
    "leading blank column": body(";{};{}\n", ","),
    "spaces with decimal commas": body("{} {}\n", ","),
    "quoted decimal commas": body('"{}","{}"\n', ","),
    "typographic minus": body("{};{}\n", ",", "−"),
    "en dash": body("{}\t{}\n", ",", "–"),
    "blank rows": body("{},{}\n,\n\n"),
    "comments between": body("{},{}\n# checked\n"),
    "remarks after": body("{} {}  # checked\n"),
    "titles": "Horn 2, 9.4 GHz\nMeasured 12.03.2024\n\nAngle,Level\n" + body("{},{}\n"),
    "titles padded by a spreadsheet": "Horn 2;\n;\nAngle;Level\n" + body("{};{}\n", ","),
    "settings above": "Frequency,9.4 GHz\nPoints,5\nAngle,Level\n" + body("{},{}\n"),
    "sep line": "sep=;\nAngle;Level\n" + body("{};{}\n", ","),
    "footer": body("{},{}\n") + "Measured by group 4\n",
    "markdown": "| Angle | Level |\n|---|---|\n" + body("| {} | {} |\n"),
    "units in cells": body("{}°;{} dB\n", ","),
    "units in spaced cells": body("{} deg  {} dB\n"),
    "no-break spaces": body("{}\u00a0;\u00a0{}\n", ","),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_values(name):
    assert read(SPELLINGS[name]).values.tolist() == VALUES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1251"])
def test_russian_table(encoding):
    text = "Таблица 1. Рупор\r\n\r\nУгол, град.;Уровень, дБ\r\n" + body("{};{}\r\n", ",")
    table = read(text, encoding)
    assert (table.names, table.units) == (["Угол", "Уровень"], ["град", "дБ"])
    assert table.values.tolist() == VALUES
    assert table.lines.tolist() == [4, 5, 6, 7, 8]
    assert any("Windows-1251" in note for note in table.notes) == (encoding == "cp1251")


def test_western_code_page():
    table = read("Élévation (°);Niveau (dB)\n" + body("{};{}\n", ",", "–"), "cp1252")
    assert (table.names[0], table.units[0], table.values.tolist()) == ("Élévation", "°", VALUES)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Angle (deg),Level (dB)", "{},{}"),
        ('"Angle [deg]","Level [dB]"', "{},{}"),
        ('"Angle, deg","Level, dB"', "{},{}"),
        ("Angle_deg,Level_dB", "{},{}"),
        ("Angle,Level\ndeg,dB", "{},{}"),
        ("Angle,Level\n[deg],[dB]", "{},{}"),
        ("# Angle [deg]\tLevel [dB]", "{}\t{}"),
        ("Angle / deg     Level / dB\n----------", "{} {}"),
        ("Angle (deg) Level (dB)", "{} {}"),
        ("% Angle in deg; Level in dB", "{};{}"),
    ],
)
def test_headers(header, row):
    table = read(f"{header}\n" + body(row + "\n"))
    assert (table.names, table.units) == (["Angle", "Level"], ["deg", "dB"])


@pytest.mark.parametrize("mark", [";", "\t", " "])
@pytest.mark.parametrize("title", ["", "Таблица 2\n\n"])
def test_table_laid_out_in_rows(mark, title):
    rows = [[f"{v:g}".replace(".", ",") for v in column] for column in zip(*VALUES, strict=True)]
    lines = [mark.join(["θ, град", *rows[0]]), mark.join(["Уровень, дБ", *rows[1]])]
    table = read(title + "\n".join(lines), "utf-16")
    assert (table.names, table.units) == (["θ", "Уровень"], ["град", "дБ"])
    assert table.values.tolist() == VALUES
    assert any("in rows" in note for note in table.notes)


def test_rows_left_blank_in_a_form():
    table = read("θ, град;0;10;20;30;40\nU, мВ;90;80;55;20;4\nU/Umax;;;;;\nF, дБ;;;;;\n")
    assert [c.tolist() for c in table.columns(0, 1)] == [[0, 10, 20, 30, 40], [90, 80, 55, 20, 4]]


def test_rows_without_headings():
    assert read("-20,-10,0,10,20\n-12.5,-3.25,0,-3.5,-11.75\n").values.tolist() == VALUES


def test_mixed_units_are_converted():
    table = read("f;S\n900 MHz;-3\n1,1 GHz;-4\n1 200 MHz;-5\n")
    assert table.units[0] == "MHz"
    assert table.values[:, 0] == pytest.approx([900, 1100, 1200])


@pytest.mark.parametrize(
    "text",
    [
        '"2,400,000",-3.5\n"2,500,000",-4.5\n',
        "2.400.000;-3,5\n2.500.000;-4,5\n",
        "2 400 000;-3,5\n2 500 000;-4,5\n",
        "2,4E+06;-3,5\n2,5E+06;-4,5\n",
        "2.4D+06 -3.5\n2.5D+06 -4.5\n",
    ],
)
def test_large_numbers(text):
    assert read(text).values.tolist() == [[2.4e6, -3.5], [2.5e6, -4.5]]


def test_words_and_columns_of_unequal_length():
    table = read("pol,a,x,b,y\nH,0,1,0,5\nV,1,2,3,6\nH,2,3,,\nV,3,4,,\n")
    assert table.labels == {0: ["H", "V", "H", "V"]}
    assert [column.tolist() for column in table.columns(3, 4)] == [[0, 3], [5, 6]]
    assert table.find("X") == table.find("3") == 2
    with pytest.raises(InputError, match="line 4: column 5 has no number"):
        table.columns(1, 4)


def test_several_tables():
    text = "E plane\nAngle,Level\n" + body("{},{}\n") + "\nH plane\nAngle,Level\n" + body("{},{}\n")
    tables = read_tables(UserFile("t.csv", text.encode()))
    assert [(t.preamble[0], t.values.tolist()) for t in tables] == [
        ("E plane", VALUES),
        ("H plane", VALUES),
    ]
    with pytest.raises(InputError, match="second table"):
        read(text)


@pytest.mark.parametrize("count", [6, 300])
@pytest.mark.parametrize("bad", ["3,-1.2.5", "3,n/a", "3,#DIV/0!", "3O,-1", "3,1e999", "3,-1,5"])
@pytest.mark.parametrize("place", [0, 3, -1])
def test_a_bad_row_is_named_and_never_dropped(count, bad, place):
    rows = [f"{index},{-index / 8}" for index in range(count)]
    rows[place] = bad
    with pytest.raises(InputError, match=f"t.csv, line {place % count + 2}:"):
        read("Angle,Level\n" + "\n".join(rows) + "\n")


@pytest.mark.parametrize("lost", [3, 9, 10])
def test_truncated_file(lost):
    text = "".join(f"{index:.6f},{index / 7:.6f}\n" for index in range(1, 60))
    with pytest.raises(InputError, match="line 59"):
        read(text[:-lost]).columns(0, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"words only\nand more\n", "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"1," * 600_000, "limit"),
        (b"\n" * 8_000_001 + b"1,2", "limit"),
        (b"a,b\n1 mm,2\n2 GHz,3\n", "line 3"),
    ],
    ids=["words", "picture", "long line", "many lines", "units of two kinds"],
)
def test_quick_refusals(content, message):
    start_s = time.process_time()
    with pytest.raises(InputError, match=message):
        read_table(UserFile("t.csv", content))
    assert time.process_time() - start_s < 2


@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([5, 12, 45, 130]),
    width=st.integers(2, 4),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,"]),
    spec=st.sampled_from([".2f", ".3f", ".6e", ".5g", ".0f"]),
    header=st.booleans(),
)
def test_any_written_table_reads_back(seed, count, width, marks, spec, header):
    rng = np.random.default_rng(seed)
    cells = [[format(v, spec) for v in row] for row in rng.normal(0, 30, (count, width))]
    lines = [marks[0].join(cell.replace(".", marks[1]) for cell in row) for row in cells]
    table = read("\n".join([marks[0].join("wxyz"[:width])] * header + lines) + "\n")
    assert table.values.tolist() == np.array(cells, dtype=float).tolist()


@given(st.lists(st.text('0123456789.,;-−e \t"#!°dBу|', max_size=14), max_size=12))
def test_any_text_is_read_or_refused(lines):
    try:
        table = read("\n".join(lines))
    except InputError as error:
        assert str(error).startswith("t.csv")
    else:
        assert table.values.shape == (len(table.lines), len(table.names))
