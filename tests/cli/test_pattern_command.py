from dataclasses import replace

import numpy as np
import pytest

from labkit.data.pattern import unit_vectors
from support import pattern_files
from support.far_fields import RIGHT_HAND, grid, noisy, source, times

L1_HZ, L2_HZ = 1575.42e6, 1227.6e6
ANGLE = np.arange(-180.0, 180, 2)


def saved(folder, text, name="in.txt"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("flag", ["csv", "xlsx"])
def test_written_table_reads_back_with_its_phase(cli, tmp_path, flag):
    field = source(grid(step_deg=15), (1, -0.5j, 0), (0, 0, 1), offset_m=(0.02, 0, 0.05))
    file = saved(tmp_path, pattern_files.ffd(field, replace(field, frequency_hz=3e9)))
    copy = tmp_path / f"out.{flag}"
    assert cli("pattern", file, f"--{flag}", copy).status == 0
    outcome = cli("pattern", copy, "--frequency", "3 GHz", "--json")
    assert outcome.value("phase_center_z") == pytest.approx(0.025, abs=1e-6)
    assert outcome.value("directivity") == pytest.approx(10 * np.log10(3), abs=0.002)
    assert "exists" in cli("pattern", file, f"--{flag}", copy).err


def test_model_csv_reads_back(cli, tmp_path):
    model = saved(tmp_path, cli("model", "--example", "horn").out, "horn.toml")
    solved = cli("model", model, "--csv", tmp_path / "horn.csv", "--json")
    read = cli("pattern", tmp_path / "horn.csv", "--json")
    assert read.json["figures"]["peak"]["unit"] == "dBi"
    assert read.value("peak") == pytest.approx(solved.value("gain"), abs=0.01)
    widths = [solved.value(f"beamwidth_{plane}") for plane in "eh"]
    found = [read.value("beamwidth"), read.value("beamwidth_orthogonal")]
    assert sorted(found) == pytest.approx(sorted(widths), abs=0.15)


def test_cut_of_a_sphere_has_its_own_phase_centre(cli, tmp_path):
    field = source(grid(), axis=(0, 0, 1), offset_m=(0.02, -0.04, 0.05))
    outcome = cli("pattern", saved(tmp_path, pattern_files.ffd(field)), "--cut", "phi=90", "--json")
    assert [outcome.value(f"phase_center_{name}") for name in "xyz"] == [None, -0.04, 0.05]
    assert outcome.value("beamwidth") == pytest.approx(
        4 * np.degrees(np.arccos(10**-0.075)), abs=0.1
    )


def msi_cuts(path):
    lines = path.read_text().splitlines()
    starts = (lines.index(f"{name} 360") + 1 for name in ("HORIZONTAL", "VERTICAL"))
    return [np.loadtxt(lines[start : start + 360])[:, 1] for start in starts]


def test_msi_of_a_sphere_counts_tilt_down_and_azimuth_clockwise(cli, tmp_path):
    axis, moment, _ = unit_vectors(100, 0)
    field = source(grid(), moment, axis, taper=9)
    # Weaker towards +y, which is on the left of the beam.
    field = times(field, np.where((field.phi_deg > 20) & (field.phi_deg < 180), 0.5, 1))
    cli("pattern", saved(tmp_path, pattern_files.ffe(field)), "--msi", tmp_path / "a.msi")
    horizontal, vertical = msi_cuts(tmp_path / "a.msi")
    assert vertical.argmin() == 10
    assert horizontal[330] - horizontal[30] == pytest.approx(6.02, abs=0.011)


def test_msi_of_two_measured_cuts(cli, tmp_path):
    files = [
        saved(tmp_path, pattern_files.csv("angle,dB", ANGLE, -40 - abs(ANGLE) / k), f"{k}.csv")
        for k in (10, 5)
    ]
    assert "--msi-vertical" in cli("pattern", files[0], "--msi", tmp_path / "a.msi").err
    flags = ["--msi-vertical", files[1], "--msi-gain", "8 dBi", "--frequency", "2.4 GHz"]
    assert cli("pattern", files[0], "--msi", tmp_path / "a.msi", *flags).status == 0
    assert [cut[315] for cut in msi_cuts(tmp_path / "a.msi")] == [4.5, 9]
    assert "FREQUENCY 2400\nGAIN 8.00 dBi" in (tmp_path / "a.msi").read_text()


def read_antex(path):
    """By the columns of the format's definition."""
    blocks = {}
    for line in path.read_text().splitlines():
        label = line[60:].strip()
        if label == "START OF FREQUENCY":
            block = blocks[line[3:6]] = {}
        elif label == "NORTH / EAST / UP":
            block["offset"] = [float(line[at : at + 10]) for at in (0, 10, 20)]
        elif len(line) > 80:
            block[line[:8].strip()] = [float(line[at : at + 8]) for at in range(8, len(line), 8)]
    return blocks


def path_mm(east, north, up):
    return -(12 * east - 7 * north + 60 * up) + 3 * east * north + 4 * east**3 + 2 * up**2


@pytest.fixture
def antex(cli, tmp_path):
    field = source(grid(), RIGHT_HAND, (0, 0, 1))
    extra_m = 1e-3 * path_mm(*unit_vectors(field.theta_deg, field.phi_deg)[0].T)
    sweep = [
        replace(times(field, np.exp(-2j * np.pi * extra_m * hz / 299_792_458)), frequency_hz=hz)
        for hz in (L1_HZ, L2_HZ)
    ]
    file, target = saved(tmp_path, pattern_files.ffd(*sweep)), tmp_path / "a.atx"
    assert cli("pattern", file, "--antex", target, "--antex-name", "lab1 scis").status == 0
    return target


def test_antex_corrections_give_back_the_observed_distance(antex):
    blocks = read_antex(antex)
    assert {"G01", "G02", "E01"} <= blocks.keys() and "G05" not in blocks
    zenith = np.radians(np.arange(0, 91, 5))
    for block in (blocks["G01"], blocks["G02"]):
        for azimuth_deg in (0, 35, 90, 200, 360):
            azimuth = np.radians(azimuth_deg)
            north, east = np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth)
            # Observed distance = distance to the mean phase centre + variation.
            modelled = (
                block[f"{azimuth_deg:.1f}"] - np.c_[north, east, np.cos(zenith)] @ block["offset"]
            )
            truth = path_mm(east, north, np.cos(zenith))
            assert modelled - modelled[0] == pytest.approx(truth - truth[0], abs=0.02)
        around = [block[f"{azimuth:.1f}"] for azimuth in range(0, 360, 5)]
        assert block["NOAZI"] == pytest.approx(np.mean(around, axis=0), abs=0.01)


def test_antex_is_laid_out_like_a_published_file(antex, samples):
    def layout(path):
        lines = [line.ljust(80) for line in path.read_text().splitlines()]
        lines = [x for x in lines if x[60:].strip() not in ("COMMENT", "SINEX CODE")]
        points = [[at for at, mark in enumerate(line) if mark == "."] for line in lines[5:86]]
        return [(len(x), x[60:] if len(x) == 80 else "") for x in [*lines[:86], lines[-1]]], points

    assert layout(antex) == layout(samples / "antex/trm55971_none.atx")
    assert "LAB1            SCIS " in antex.read_text()


def test_gnss_figures_of_a_noisy_sweep(cli, tmp_path):
    field = source(grid(step_deg=10), RIGHT_HAND, (0, 0, 1), offset_m=(0, 0, 0.04))
    sweep = [replace(noisy(field, -55, n), frequency_hz=hz) for n, hz in enumerate((1.5e9, 1.6e9))]
    outcome = cli("pattern", saved(tmp_path, pattern_files.ffd(*sweep)), "--gnss", "--json")
    sine = np.sin(np.radians(10))
    for name, truth in (
        ("down_up_low", 20 * np.log10((1 - sine) / (1 + sine))),
        ("phase_center_z", 0.04),
    ):
        figure = outcome.json["figures"][name]
        assert abs(figure["value"] - truth) < 3 * figure["u"] < 0.01 * abs(truth)
    assert outcome.value("gain_drop") < 0.1
    assert "nears the noise" in " ".join(outcome.json["warnings"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--component", "rhcp"], "no rhcp component"),
        (["--cut", "phi=90"], "no cut"),
        (["--scale", "volts"], "no scale"),
        (["--column", "7"], "no single column"),
        (["--cone", "200"], "half-angle"),
        (["--frequency", "2.4"], "2.4 GHz"),
        (["--msi-gain", "3 dBi"], "only with --msi"),
        (["--antex", "never.atx"], "needs a sphere"),
    ],
)
def test_refusals_say_what_to_do(cli, tmp_path, flags, words):
    file = saved(tmp_path, pattern_files.csv("angle,dB", ANGLE, -abs(ANGLE) / 9))
    outcome = cli("pattern", file, *flags, "--json")
    assert (outcome.status, words in outcome.json["error"]) == (2, True)


@pytest.mark.slow
def test_plot_is_saved(cli, tmp_path):
    file = saved(tmp_path, pattern_files.csv("angle,dB", ANGLE, -abs(ANGLE) / 9))
    assert cli("pattern", file, "--plot", tmp_path / "a.svg").status == 0
    assert "Level, dB" in (tmp_path / "a.svg").read_text()


def test_an_elevation_cut_counts_up_from_the_horizon(cli, tmp_path):
    elevation = np.arange(-90.0, 91, 5)
    file = saved(tmp_path, pattern_files.csv("Elevation,dB", elevation, -abs(elevation - 30) / 5))
    assert cli("pattern", file, "--gnss", "--json").value("down_up_low") == pytest.approx(-4)
    around = saved(tmp_path, pattern_files.csv("Azimuth,dB", ANGLE, -abs(ANGLE) / 9), "h.csv")
    assert "azimuth" in cli("pattern", around, "--gnss").err
    outcome = cli("pattern", around, "--msi-vertical", file, "--msi", tmp_path / "a.msi", "--json")
    assert msi_cuts(tmp_path / "a.msi")[1].argmin() == 330
    assert "179 deg of the vertical cut are not covered" in " ".join(outcome.json["warnings"])
