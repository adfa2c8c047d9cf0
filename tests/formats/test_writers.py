import csv
import tracemalloc

import numpy as np
import openpyxl
import pytest
import skrf

from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.formats import writers
from labkit.formats.sweeps import Sweep
from labkit.formats.writers import StreamedTable, write_csv, write_touchstone, write_xlsx

TEXTS = ["=1+1", "+x", "-x", "@x", " =x", 'say "a, b"\nrow', "#N/A", "рупор"]
TABLE = Table("a/b", ["=name", "value"], [[text, -0.1] for text in TEXTS] + [[None, np.nan]])


@pytest.mark.parametrize("z0", [[75], [50, 50], [50, 75], [50] * 5])
def test_scikit_rf_reads_touchstone_back_exactly(tmp_path, z0):
    s = np.random.default_rng(0).normal(size=(7, len(z0), len(z0), 2)) @ [1, 1j]
    network = skrf.Network(f=np.arange(1, 8) * 1e9 / 3, f_unit="Hz", s=s, z0=z0)
    path = tmp_path / f"a.s{len(z0)}p"
    write_touchstone(network, path, comments=["two\n# GHz lines", "рупор"])
    back = skrf.Network(str(path))
    assert (back.f == network.f).all() and (back.s == s).all() and (back.z0 == z0).all()


def test_touchstone_refusals(tmp_path):
    with pytest.raises(InputError, match="needs phase"):
        write_touchstone(Sweep(np.ones(1), np.ones(1) + 0j, False), tmp_path / "a.s1p")
    with pytest.raises(InputError, match=r"\.s1p"):
        write_touchstone(Sweep(np.ones(1), np.ones(1) + 0j), tmp_path / "a.s2p")


def test_text_stays_text_in_csv(tmp_path):
    write_csv(TABLE, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as stream:
        head, *rows, blank = csv.reader(stream)
    assert (head, blank) == (["\ufeff'=name", "value"], ["", ""])
    assert rows == [["'" * (n < 5) + text, "-0.1"] for n, text in enumerate(TEXTS)]


def test_text_stays_text_in_xlsx(tmp_path):
    write_xlsx([TABLE, Table("A/B", ["bell\a"], [])], tmp_path / "a.xlsx")
    first, second = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [(c.value, c.data_type) for c in first["A"][:9]] == [(t, "s") for t in ["=name", *TEXTS]]
    assert (first["B2"].value, first["B10"].value, second.title) == (-0.1, None, "A B (2)")


@pytest.mark.parametrize("count", [6, 7])
def test_a_long_table_runs_on_over_sheets(tmp_path, monkeypatch, count):
    monkeypatch.setattr(writers, "_SHEET_ROWS", 3)
    write_xlsx(StreamedTable("t", ["n"], ([n] for n in np.arange(count))), tmp_path / "a.xlsx")
    sheets = [
        [c.value for c in sheet["A"]] for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")
    ]
    assert sheets == [["n", 0, 1, 2], ["n", 3, 4, 5], ["n", 6]][: count - 4]


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_csv, write_xlsx])
def test_memory_does_not_grow_with_the_rows(tmp_path, write):
    def peak_bytes(count):
        rows = ([f"row {n} " * 8, n / 7] for n in range(count))
        tracemalloc.start()
        write(StreamedTable("t", ["a", "b"], rows), tmp_path / str(count))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(10) + 4e6 > peak_bytes(60_000)


@pytest.mark.parametrize("write", [write_csv, write_xlsx])
def test_nothing_is_overwritten_or_left_half_written(tmp_path, write):
    def failing():
        yield [1.0]
        raise KeyboardInterrupt

    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(InputError, match="exists"):
        write(TABLE, path)
    with pytest.raises(KeyboardInterrupt):
        write(StreamedTable("t", ["a"], failing()), path, overwrite=True)
    with pytest.raises(InputError, match="cannot be written"):
        write(TABLE, tmp_path / "missing" / "a")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
