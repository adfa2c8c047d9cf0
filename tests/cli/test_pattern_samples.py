"""The expected values are those listed with the sample files."""

import pytest


def near(value, within=0.051):
    return pytest.approx(value, abs=within)


CASES = {
    "pattern/patch_horizontal.txt": (91, {"peak": -47.98, "peak_angle": -24, "beamwidth": 98.4}),
    "pattern/patch_vertical.txt": (181, {"peak": -47.68, "peak_angle": -15, "beamwidth": 104.0}),
    "pattern/yagi_2m_measured.csv": (37, {"peak": -31.4, "beamwidth": 58.2, "front_to_back": 9.4}),
    "pattern/8GHz_sim_and_measured.xlsx --column 4": (360, {"peak": 8.339, "beamwidth": 68.6}),
    "pattern/8GHz_sim_and_measured.xlsx --column 9": (121, {"beamwidth": 66.3}),
    "pattern/8GHz_sim_and_measured.xlsx --column 10": (121, {"peak": 8.053, "beamwidth": 68.9}),
    "msi/B800A065-18-4E.pln": (360, {"peak": 15.75, "beamwidth": 66.5, "front_to_back": 33.3}),
    "msi/B800A065-18-4E.pln --cut vertical": (360, {"peak_angle": 4, "beamwidth": 12.1}),
    "msi/AMB4520R8v06_1845_M45_04T_y1.msi": (360, {"peak_angle": 32, "beamwidth": 39.8}),
    "msi/AMB4520R8v06_1845_M45_04T_y1.msi --cut vertical": (360, {"beamwidth": 7.2}),
    "msi/LTE-L_1960MHz_P1.txt": (360, {"peak": 3.43 - 1.558, "beamwidth": 151.2}),
    "solver/cst_patch_2400.txt": (
        2664,
        {"peak": 4.44, "beamwidth": 99.3, "front_to_back": 10.5, "axial_ratio": 2.59},
    ),
    "solver/cst_patch_2400.txt --cut phi=90": (72, {"beamwidth": 98.5}),
    "solver/cst_patch_2400.txt --column 3": (2664, {"peak": -19.13}),
    "solver/hfss_cut.ffd": (181, {"peak": 16.19, "peak_angle": 176, "beamwidth": 186.2}),
    "solver/grasp_linear.cut": (161, {"peak": 39.281, "beamwidth": 2.041}),
    "solver/grasp_thetaphi.cut": (161, {"peak": 39.281, "beamwidth": 2.041}),
    "solver/monopole.nout": (1387, {"peak": 5.23, "peak_theta": 90, "directivity": 5.23}),
    "solver/dipole_4nec2.4out": (2701, {"peak": 1.92, "frequency": 600e6}),
    "solver/yagi_2m_nec_rows.txt": (360, {"peak": 7.74, "beamwidth": 57.2, "front_to_back": 9.88}),
    "solver/palace_dipole.csv": (101, {"peak": -13.712, "peak_theta": 90, "frequency": 74.9e6}),
    "solver/hfss_gain_plot.csv": (256, {"peak": 19.849, "peak_theta": 0}),
}


@pytest.mark.parametrize("case", CASES)
def test_sample(cli, samples, case):
    name, *flags = case.split()
    points, figures = CASES[case]
    outcome = cli("pattern", samples / name, *flags, "--json")
    assert outcome.json["points"] == points
    assert {name: outcome.value(name) for name in figures} == near(figures)


@pytest.mark.parametrize("name", ["grasp_linear.cut", "grasp_thetaphi.cut"])
def test_grasp_sets_stay_apart(cli, samples, name):
    results = cli("pattern", samples / "solver" / name, "--json").json["results"]
    widths = [result["figures"]["beamwidth"]["value"] for result in results]
    assert (len(widths), widths[:3]) == (9, near([2.041, 2.053, 2.065], 0.0006))


@pytest.mark.parametrize(
    ("name", "words"),
    [("solver/cst_patch_2400.txt", "not the sum"), ("msi/LTE-L_1960MHz_P1.txt", "header gives")],
)
def test_a_file_that_contradicts_itself_is_named(cli, samples, name, words):
    assert words in " ".join(cli("pattern", samples / name, "--json").json["warnings"])


@pytest.mark.slow
def test_other_kinds_of_file_are_refused(cli, samples):
    kinds = ("s11", "q", "nec", "antex", "gain", "calibration", "nearfield")
    files = [min((samples / kind).iterdir(), key=lambda f: f.name) for kind in kinds]
    outcome = cli("pattern", *files, "--json")
    assert outcome.status == 2
    assert [
        file.name in record["error"] for file, record in zip(files, outcome.records, strict=True)
    ] == [True] * 7


@pytest.mark.parametrize("flag", ["csv", "xlsx", "msi"])
def test_msi_survives_writing(cli, samples, tmp_path, flag):
    copy = tmp_path / f"copy.{flag}"
    before = cli("pattern", samples / "msi/LTE-L_1960MHz_P1.txt", f"--{flag}", copy, "--json").json
    after = cli("pattern", copy, "--json").json
    for old, new in zip(before["results"], after["results"], strict=True):
        assert new["title"] == old["title"]
        for name, within in (("peak", 0.011), ("beamwidth", 0.2)):
            assert new["figures"][name]["value"] == near(old["figures"][name]["value"], within)
