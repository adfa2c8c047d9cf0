"""Patterns as loggers, scripts and people write them. The beam is 40 deg wide by construction."""

import numpy as np
import pytest

from labkit.analysis.cut import cut_charts
from labkit.data.pattern import Cut

DEG = np.arange(-180.0, 180, 5)
DB = np.maximum(-12 * (DEG / 40) ** 2, -25)
FIELD = 10 ** (DB / 20)
THETA, PHI = (a.ravel() for a in np.meshgrid(np.arange(0.0, 181, 10), np.arange(0.0, 360, 10)))
SINE = np.sin(np.radians(THETA))
DIPOLE_DBI = 10 * np.log10(1.5)


@pytest.fixture
def write(tmp_path):
    def save(heading, *columns, name="a.csv", mark=","):
        rows = np.transpose(columns)
        np.savetxt(
            tmp_path / name, rows, "%.12g", mark, header=heading, comments="", encoding="utf-8"
        )
        return tmp_path / name

    return save


CUTS = {
    "theta,|E_theta|^2": (DEG, FIELD**2),
    "angle,Field squared": (DEG, FIELD**2),
    "angle,|E|": (DEG, FIELD),
    "angle,E/Emax": (DEG, FIELD),
    "angle,P/Pmax": (DEG, FIELD**2),
    "angle,level_db": (DEG, np.where(DEG == 90, -np.inf, DB)),
    ",angle,level": (np.arange(72), DEG, DB),
    "": (np.arange(72), DEG, DB),
    "commanded_deg,actual_deg,level_db": (DEG * 1.01, DEG, DB),
    "Angle,S11 (dB),S21 (dB)": (DEG, DEG / 99 - 15, DB - 40),
    "Angle,Tx power (dBm),Rx power (dBm)": (DEG, 0 * DEG + 10, DB - 40),
}


@pytest.mark.parametrize("heading", CUTS)
def test_headings(cli, write, heading):
    assert cli("pattern", write(heading, *CUTS[heading]), "--json").value("beamwidth") == (
        pytest.approx(40)
    )


@pytest.mark.parametrize(
    ("heading", "levels", "said"),
    [
        ("angle,field strength", DB + 70, "--scale db"),
        ("angle,field", 100 * np.sinc(DEG / 45), "--scale field"),
        ("", np.where(DEG == 10, -60, DB), "one reading, at 10 deg"),
        ("", np.where(DEG == 60, 25, DB), "one reading, at 60 deg"),
        ("", np.where(DEG == 0, 9.91e37, DB), "line 37: 9.91e+37"),
    ],
)
def test_doubtful_levels_are_named(cli, write, heading, levels, said):
    found = cli("pattern", write(heading, DEG, levels), "--json").json
    assert said in (found.get("error") or found["warnings"][0])


def test_columns_mean_the_same_in_pattern_and_compare(cli, write):
    path, model = write("", DB - DEG / 9, DB, DEG), write("", DEG, DB, name="model.csv")
    assert cli("pattern", path, "--columns", "3,2", "--json").value("beamwidth") == 40
    found = cli("compare", path, model, "--columns", "3,2", "--model-columns", "1,2", "--json")
    assert found.value("rms_difference") == pytest.approx(0, abs=1e-9)


def test_compare_reads_russian_gain_and_names_only_the_needed_flag(cli, write):
    mhz = np.arange(2300.0, 2500, 10)
    measured = write("Частота, МГц;КУ, дБи", mhz, mhz / 300 + 2, mark=";")
    model = write("Freq (MHz),Gain (dBi)", mhz, mhz / 300, name="model.csv")
    assert cli("compare", measured, model, "--json").value("rms_difference") == pytest.approx(2)
    lopsided = np.maximum(DB, np.roll(DB, 14) - 8)
    paths = write("", -DEG, lopsided), write("", DEG, lopsided, name="model.csv")
    assert cli("compare", *paths, "--json").json["warnings"][0].endswith("use --mirror")


@pytest.mark.parametrize(("lines", "warned"), [(36, False), (35, True), (4, True)])
@pytest.mark.parametrize("grasp", [False, True])
def test_a_grid_cut_between_two_lines(cli, write, lines, warned, grasp):
    path = write("theta,phi,field", *(a[: 19 * lines] for a in (THETA, PHI, SINE)))
    if grasp:
        rows = "".join(f"{field} 0 0 0\n" for field in SINE[:19])
        path.write_text("".join(f"cut\n0 10 19 {10 * n} 1 1 2\n{rows}" for n in range(lines)))
    assert ("is the file cut short?" in cli("pattern", path, "--json").out) == warned


def test_an_elevation_of_0_to_180_is_theta(cli, write):
    found = cli("pattern", write("Azimuth,Elevation,field", PHI, THETA, SINE), "--json")
    assert found.value("directivity") == pytest.approx(DIPOLE_DBI, abs=0.01)


@pytest.mark.parametrize(("name", "unit", "power"), [("Gain", " ", 2), ("V", "V", 1)])
def test_linear_cst_exports_keep_their_components(cli, write, name, unit, power):
    parts = (f"Abs({part})[{unit}]  Phase({part})[deg.]" for part in ("Theta", "Phi"))
    heading = f"Theta [deg.]  Phi [deg.]  Abs({name})[{unit}]  {'  '.join(parts)}"
    level, phase_deg = SINE**power, 360 * 0.01 * np.cos(np.radians(THETA))
    path = write(heading, THETA, PHI, level, level, phase_deg, 0 * PHI, 0 * PHI, mark="  ")
    found = cli("pattern", path, "--frequency", "299.792458 MHz", "--json")
    assert found.value("directivity") == pytest.approx(DIPOLE_DBI, abs=0.01)
    assert found.value("phase_center_z") == pytest.approx(0.01, abs=1e-5)


def test_other_titles_in_a_far_field_source(cli, write):
    heading = (
        "// CST Farfield Source File\n// Number of Frequency Samples\n1\n"
        "// Radiated Power [W,rms]\n1\n// Accepted Power [W,rms]\n2\n// Frequency[Hz]\n1e9\n"
        "// Total number of phi And theta samples\n36 19\n// >> Phi, Theta, Re(E_Theta)"
    )
    volts = SINE * np.sqrt(1.5 * 376.73 / (2 * np.pi))
    found = cli("pattern", write(heading, PHI, THETA, volts, *[0 * PHI] * 3, mark=" "), "--json")
    assert (found.value("frequency"), found.value("peak")) == pytest.approx((1e9, -1.249), 1e-3)


def test_cuts_share_one_turn_of_the_circle():
    upper_deg = np.arange(-90.0, 91, 5)
    cuts = [Cut(upper_deg % 360, -(np.cos(np.radians(upper_deg)) ** 2) * 30), Cut(DEG, 0 * DEG)]
    e_plane, h_plane = cut_charts(cuts, "")[1].series
    assert (e_plane.x.tolist(), h_plane.x.max() <= 180) == (upper_deg.tolist(), True)


def test_a_blank_polarisation_is_refused(cli, tmp_path):
    rows = [f"{deg},{name},{db}" for name in "HV" for deg, db in zip(DEG, DB, strict=True)]
    rows[9] = rows[9].replace("H", "")
    (tmp_path / "a.csv").write_text("\n".join(["angle,pol,dB", *rows, ""]))
    assert "line 11: column 2 (pol) is blank" in cli("pattern", tmp_path / "a.csv").err
