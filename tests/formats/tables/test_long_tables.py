"""Long runs of lines are read at once; each must give what was written."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.tables import column_names, read_table

STAMPS = [f"2024-05-01 10:{n // 60:02}:{n % 60:02}" for n in range(100)]


def table(rows, mark=","):
    return read_table(UserFile("log.txt", "".join(mark.join(r) + "\n" for r in rows).encode()))


def worded(count, words=("co", "cross")):
    rows = [[f"{n / 4}", words[n % len(words)], f"{-n / 8}"] for n in range(count)]
    return [["angle", "pol", "level"], *rows]


@pytest.mark.parametrize("count", [5, 100])
def test_time_stamps_do_not_split_a_tab_separated_log(count):
    rows = [[stamp, str(n), "-3.5"] for n, stamp in enumerate(STAMPS[:count])]
    found = table([["Time stamp", "Angle", "Level (dB)"], *rows], "\t")
    assert (found.names, found.labels) == (["Time stamp", "Angle", "Level"], {0: STAMPS[:count]})
    assert found.values[:, 1].tolist() == list(range(count))


@given(
    st.sampled_from([6, 60, 2500]),
    st.sampled_from(",;\t "),
    st.sampled_from([("co", "cross"), ("H", "V"), ("x.pol", "Θ")]),
    st.booleans(),
)
def test_rows_with_a_word(count, mark, words, decimal_comma):
    rows = worded(count, words)
    if decimal_comma and mark != ",":
        rows = [[a.replace(".", ","), word, b.replace(".", ",")] for a, word, b in rows]
    found = table(rows, mark)
    assert found.labels == {1: list(words) * (count // 2)}
    assert found.lines.tolist() == list(range(2, count + 2))
    np.testing.assert_array_equal(found.values[:, ::2], np.outer(range(count), [1 / 4, -1 / 8]))


@pytest.mark.parametrize("row", [["1", "co", "n/a"], ["1", "co", "2", "3"], ["1", "co", "inf"]])
def test_one_bad_row_among_many_is_refused_with_its_line(row):
    rows = worded(3000)
    rows[2222] = row
    with pytest.raises(InputError, match="line 2223"):
        table(rows)


def test_rows_with_a_word_are_not_read_cell_by_cell(monkeypatch):
    monkeypatch.setattr("labkit.formats.tables.text.MAX_TYPED_CELLS", 6000)
    assert len(table(worded(20_000)).values) == 20_000


def test_a_comma_in_brackets_parts_no_columns():
    assert column_names("Freq, dB(S(1,1)),3") == ["Freq", "dB(S(1,1))", "3"]


def test_a_damaged_first_row_is_not_the_header():
    rows = [["GHz", *row] if n == 0 else ["2.4", *row] for n, row in enumerate(worded(8))]
    rows[1][3] = ""
    assert table(rows).names == ["GHz", "angle", "pol", "level"]
    rows[1][3] = "n/a"
    with pytest.raises(InputError, match="line 2: 'n/a'"):
        table(rows)
