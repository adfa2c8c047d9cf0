import numpy as np
import pytest

from support.slotted_line import WAVELENGTH_M, minima_m, readings

GRID_MM = np.arange(100.0, 146.0, 2.5)
LOAD = 28 - 19j


def table(path, heading, *columns, row="{:.4f},{:.5f}", encoding="utf-8"):
    lines = [heading, *(row.format(*cells) for cells in zip(*columns, strict=True))]
    path.write_text("\n".join(lines).strip() + "\n", encoding)
    return path


def levels(z_ohm, **line):
    return 80 * readings(z_ohm, GRID_MM / 1e3, **line)


@pytest.fixture
def pair(tmp_path):
    def write(heading="position (mm),reading", x=GRID_MM, change=lambda y: y, law=2.0, **style):
        load, short = (
            table(tmp_path / name, heading, x, change(levels(z, law=law)), **style)
            for name, z in (("load.csv", LOAD), ("short.csv", 0j))
        )
        return "line", load, "--short", short, "--json"

    return write


def impedance(outcome):
    return complex(outcome.value("resistance"), outcome.value("reactance"))


@pytest.mark.parametrize(
    ("style", "flags"),
    [
        ({}, ()),
        ({"law": 1.0}, ("--law", 1)),
        ({"law": 1.6}, ()),
        ({"heading": "x_cm,U_mV", "x": GRID_MM / 10}, ()),
        ({"heading": "reading,position_mm", "row": "{1:.5f},{0:.4f}"}, ()),
        ({"heading": "x, мм;Показание", "row": "{:.1f};{:.4f}", "encoding": "cp1251"}, ()),
        ({"heading": "x (mm),level (dB)", "change": lambda y: 10 * np.log10(y) - 50}, ()),
        ({"change": lambda y: 10 * np.log10(y) - 50}, ("--db",)),
        ({"heading": "x (mm),U (mV)", "change": lambda y: -y}, ()),
        ({"heading": ""}, ("--position-unit", "mm")),
        ({"x": 300 - GRID_MM}, ("--towards-load",)),
    ],
)
def test_tables_as_people_keep_them(cli, pair, style, flags):
    outcome = cli(*pair(**style), *flags)
    assert impedance(outcome) == pytest.approx(LOAD, rel=2e-3)
    assert outcome.value("guide_wavelength") == pytest.approx(WAVELENGTH_M, rel=1e-4)
    assert outcome.json["warnings"] == []


def test_another_line_impedance_scales_the_load_and_a_plot_is_saved(cli, pair, tmp_path):
    outcome = cli(*pair(), "--z0", 75, "--plot", tmp_path / "wave.svg")
    assert impedance(outcome) == pytest.approx(1.5 * LOAD, rel=1e-3)
    assert "<svg" in (tmp_path / "wave.svg").read_text("utf-8")


def test_with_no_unit_the_impedance_stands_and_the_wavelength_does_not(cli, pair):
    outcome = cli(*pair(heading=""))
    assert impedance(outcome) == pytest.approx(LOAD, rel=1e-3)
    assert outcome.value("guide_wavelength") is None
    assert "--position-unit" in outcome.json["warnings"][0]


def test_one_table_with_both_scans_and_row_numbers(cli, tmp_path):
    columns = range(1, len(GRID_MM) + 1), GRID_MM, levels(LOAD), levels(0j)
    file = table(tmp_path / "both.csv", "No,x (mm),load,short", *columns, row="{},{},{},{}")
    assert "--short-columns" in cli("line", file, "--short", file).err
    flags = "--columns", "x,load", "--short-columns", "2,4", "--json"
    assert impedance(cli("line", file, "--short", file, *flags)) == pytest.approx(LOAD, rel=1e-3)


def test_double_minimum_with_only_the_shorts_minima(cli, tmp_path):
    z = 1.5 + 20j
    (centre_m,) = minima_m(z, 1)
    fine_m = centre_m + np.linspace(-2e-3, 2e-3, 40_001)
    edges_m = fine_m[readings(z, fine_m) <= 2 * readings(z, centre_m)][[0, -1]]
    load = table(tmp_path / "load.txt", "x, mm", 1e3 * edges_m, row="{:.4f}")
    short = table(tmp_path / "short.txt", "x, mm", 1e3 * minima_m(0j, 2), row="{:.4f}")
    outcome = cli("line", load, "--short", short, "--double-minimum", "--json")
    assert outcome.value("resistance") == pytest.approx(1.5, rel=5e-3)
    assert outcome.value("reactance") == pytest.approx(20, rel=5e-3)
    assert "--double-minimum" in cli("line", load, "--short", short).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--law", 0), "law is from"),
        (("--z0", -5), "above 0 ohm"),
        (("--position-unit", "kg"), "not a unit of length"),
        (("--columns", "1,7"), "no single column"),
    ],
)
def test_bad_flags_are_refused(cli, pair, flags, message):
    outcome = cli(*pair(), *flags)
    assert outcome.status == 2
    assert message in outcome.json["error"]


def test_steps_too_coarse_for_the_wave_are_warned_of(cli, tmp_path):
    grid_mm = 100 + 325 * WAVELENGTH_M * np.arange(10)
    load, short = (
        table(tmp_path / name, "x (mm),reading", grid_mm, readings(z, grid_mm / 1e3))
        for name, z in (("load.csv", LOAD), ("short.csv", 0j))
    )
    aliased = cli("line", load, "--short", short, "--json")
    ratio = WAVELENGTH_M / aliased.value("guide_wavelength")
    assert f"a wavelength {ratio:.3g} times as long" in aliased.json["warnings"][0]
    told = cli("line", load, "--short", short, "--wavelength", f"{WAVELENGTH_M} m", "--json")
    assert (impedance(told), told.json["warnings"]) == (pytest.approx(LOAD, abs=0.1), [])
