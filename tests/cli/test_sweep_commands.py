"""`labkit q` and `labkit s11`. The samples' values are their authors', or from scikit-rf."""

import numpy as np
import pytest
import skrf

from support.resonators import line, noise, reflect, tank

HZ = np.linspace(2.3e9, 2.5e9, 201)
Z = tank(HZ, 2.4e9, 80, 75)


@pytest.fixture
def save(tmp_path):
    def write(name, s):
        network = skrf.Network(f=HZ, f_unit="Hz", s=s)
        (tmp_path / name).write_text(network.write_touchstone("n", return_string=True))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("arguments", "kind", "frequency_hz", "q_loaded", "q_unloaded"),
    [
        (["q/npl_Table6c27.txt"], "reflection", 3.652938e9, 708, 862),
        (["q/npl_Figure6b.txt"], "transmission", 3.987848e9, 7454, 7546),
        (["q/npl_Figure23.txt", "--thru", "0.949"], "transmission", 9.76015571e9, 4760, 4789),
        (["q/npl_Figure23.txt"], "transmission", 9.76015571e9, 4760, 4789),
        (["s11/loop_20m_nanovna_qt.s1p"], "reflection", 13.993e6, 71.9, 159.9),
    ],
)
def test_q_of_samples(cli, samples, arguments, kind, frequency_hz, q_loaded, q_unloaded):
    found = cli("q", samples / arguments[0], *arguments[1:], "--json")
    assert (found.status, found.json["kind"], found.json["warnings"]) == (0, kind, [])
    assert found.value("frequency") == pytest.approx(frequency_hz, 0.01 / q_loaded)
    assert found.value("q_loaded") == pytest.approx(q_loaded, 0.005)
    assert found.value("q_unloaded") == pytest.approx(q_unloaded, 0.005)


def test_noisy_notch_sample_agrees_within_its_uncertainty(cli, samples):
    path = samples / "q/npl_Figure27.txt"
    assert "--frequency-unit GHz" in cli("q", path).err
    found = cli("q", path, "--frequency-unit", "GHz", "--kind", "notch", "--json").json
    published = {"frequency": 6.07225567e9, "q_loaded": 56020, "q_unloaded_symmetric": 1.847e6}
    for name, value in published.items():
        assert abs(found["figures"][name]["value"] - value) < found["figures"][name]["u"]
    assert "asymmetric" in found["warnings"][0]


def test_both_modes_of_the_stripline_sample(cli, samples):
    path = samples / "q/stripline_resonator_36mm.s2p"
    low, high = cli("q", path, "--json").json["results"]
    for mode, expected in ((low, (1.96023e9, 72.5)), (high, (3.92748e9, 74.0))):
        assert mode["figures"]["frequency"]["value"] == pytest.approx(expected[0], 1e-4)
        assert mode["figures"]["q_loaded"]["value"] == pytest.approx(expected[1], 0.005)
    alone = cli("q", path, "--from", "1.75 GHz", "--to", "2.25GHz", "--json")
    assert "results" not in alone.json and "too few points" in alone.json["warnings"][0]


def test_badly_calibrated_sample(cli, samples):
    path = samples / "s11/loop_20m_nanovna_saver.s1p"
    assert cli("q", path, "--json").value("q_loaded") == pytest.approx(88.5, 0.005)
    assert all("above 1 (up to 1.013)" in cli(command, path).out for command in ("q", "s11"))


@pytest.mark.slow
@pytest.mark.parametrize("standard", ["open", "short", "match"])
def test_raw_standards_are_no_resonators(cli, samples, standard):
    found = cli("q", samples / f"calibration/nanovna_v2_cal_{standard}_raw.s2p", "--json")
    assert found.status == 2 and "raw.s2p: no resonance" in found.json["error"]


@pytest.mark.parametrize(
    ("name", "points", "return_loss", "best", "low", "high", "step"),
    [
        ("ring_slot_measured.s1p", 101, 23.12, 85.85e9, 81.65e9, 90.05e9, 0.35e9),
        ("loop_20m_nanovna_qt.s1p", 500, 21.29, 13.994e6, 13.957e6, 14.030e6, 2e3),
        ("fieldfox_bowtie_logmag.csv", 801, 18.44, 118.25e6, 99.03e6, 131.89e6, 0.31e6),
        ("patch_cst_s11.txt", 1001, 24.86, 2.422e9, 2.288e9, 2.580e9, 2e6),
        ("hfss_s11.csv", 1001, 23.69, 2.453e9, 2.424e9, 2.483e9, 1e6),
    ],
)
def test_s11_of_samples(cli, samples, name, points, return_loss, best, low, high, step):
    found = cli("s11", samples / "s11" / name, "--json")
    assert (found.json["points"], found.json["warnings"]) == (points, [])
    assert found.value("return_loss") == pytest.approx(return_loss, abs=0.005)
    assert found.value("frequency") == pytest.approx(best)
    assert low - step < found.value("band_low") <= low
    assert high <= found.value("band_high") < high + step


def test_format_samples(cli, samples):
    folder = samples / "s11"
    magnitude, phase = (folder / f"fieldfox_bowtie_{part}.csv" for part in ("logmag", "phase"))
    found = cli("s11", magnitude, "--phase", phase, "--json")
    assert impedance(found) == pytest.approx(49.15 + 11.92j, abs=0.01)
    found = cli("s11", folder / "hp8510_memory.cti", "--at", "1 Hz", "--json")
    assert reflect(impedance(found)) == pytest.approx(-1.31189e-3 - 1.47980e-3j)
    found = cli("s11", folder / "rs_zvr_header.s2p", "--json")
    assert np.angle(reflect(impedance(found)), deg=True) == pytest.approx(-100.001)


def impedance(found):
    return complex(found.value("resistance"), found.value("reactance"))


@pytest.mark.parametrize("delay", ["3.3 ns", "fit"])
def test_port_extension_and_renormalisation(cli, save, delay):
    path = save("a.s1p", reflect(Z) * line(HZ, 6.6e-9, 1.0))
    found = cli("s11", path, "--delay", delay, "--loss", "0.5 dB", "--z0", "75", "--json")
    assert found.value("delay") == pytest.approx(3.3e-9, 1e-6)
    assert impedance(found) == pytest.approx(75, abs=0.01)
    assert found.value("q_impedance") == pytest.approx(80, 1e-3)
    # A matched tank reflects a tenth of the power at a detuning of 2/3.
    assert found.value("bandwidth") == pytest.approx(2.4e9 / 80 * 2 / 3, 1e-3)


def test_delay_of_an_open_line(cli, save):
    found = cli("s11", save("a.s1p", line(HZ, 20e-9, 1)), "--delay", "fit", "--json")
    assert found.value("delay") == pytest.approx(10e-9)


def test_impedance_between_points(cli, save):
    found = cli("s11", save("a.s1p", reflect(Z)), "--at", "2410.5 MHz", "--json")
    assert impedance(found) == pytest.approx(tank(2410.5e6, 2.4e9, 80, 75), 1e-3)


@pytest.mark.parametrize("flag", ["--touchstone", "--csv", "--xlsx"])
def test_written_sweeps_read_back(cli, save, tmp_path, flag):
    arguments = ("s11", save("a.s1p", reflect(Z)), "--z0", "75 ohm", flag, tmp_path / "out")
    assert cli(*arguments).status == 0
    found = cli("s11", tmp_path / "out", "--at", "2.42 GHz", "--json")
    assert impedance(found) == pytest.approx(Z[120])
    assert cli("s11", tmp_path / "out", "--json").value("vswr") == pytest.approx(1)
    assert "exists" in cli(*arguments).err


def test_efficiency_and_chu_ratio_from_magnitudes(cli, tmp_path):
    paths = [tmp_path / "open.csv", tmp_path / "shielded.csv"]
    for path, q in zip(paths, (80, 320), strict=True):
        level_db = 20 * np.log10(abs(reflect(tank(HZ, 2.4e9, q, 0.4 * q))))
        np.savetxt(
            path, np.column_stack([HZ, level_db]), header="Freq (Hz),S11 (dB)", delimiter=","
        )
    arguments = ("q", paths[0], "--shielded", paths[1], "--radius", "9.94 mm", "--json")
    assert "--shielded-coupling" in cli(*arguments).json["error"]
    found = cli(*arguments, "--coupling", "under", "--shielded-coupling", "over")
    assert found.value("efficiency") == pytest.approx(0.75, 1e-3)
    assert found.value("chu_ratio") == pytest.approx(320 / 3 / 10, 1e-3)


def test_two_port_files_choose_their_parameter(cli, save):
    through, notch = 2 * Z / (2 * Z + 50), 100 / (100 + Z)
    matrices = {
        "transmission": [[through - 1, through], [through, through - 1]],
        "notch": [[1 - notch, notch], [notch, 1 - notch]],
        "reflection": [[reflect(Z), 0.02 * through], [0.02 * through, 0.1 + 0 * Z]],
    }
    for kind, s in matrices.items():
        found = cli("q", save(f"{kind}.s2p", np.transpose(s)), "--json")
        assert (found.json["kind"], found.value("q_unloaded")) == (kind, pytest.approx(80, 1e-3))


def test_a_refused_file_does_not_stop_the_others(cli, save):
    load = save("load.s1p", noise(np.random.default_rng(0), 201, -50))
    found = cli("q", load, save("a.s1p", reflect(Z)), "--json")
    assert found.status == 2 and "matched load" in found.records[0]["error"]
    assert found.records[1]["figures"]["coupling"]["value"] == pytest.approx(1.5)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["q", "s11"])
def test_plots(cli, save, tmp_path, command):
    assert cli(command, save("a.s1p", reflect(Z)), "--plot", tmp_path / "a.png").status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_q_against_frequency_is_written(cli, save, tmp_path):
    assert cli("q", save("a.s1p", reflect(Z)), "--csv", tmp_path / "q.csv").status == 0
    frequencies_hz, q = np.loadtxt(tmp_path / "q.csv", delimiter=",", skiprows=1).T
    assert np.interp(2.4e9, frequencies_hz, q) == pytest.approx(80, 1e-3)


def test_a_line_left_in_is_noticed(cli, save):
    path = save("a.s1p", reflect(Z) * line(HZ, 3e-9))
    assert "not at the terminals" in cli("q", path, "--at-terminals").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["q", "--kind", "noch"], "Did you mean 'notch'"),
        (["q", "--coupling", "critical"], "'under' or 'over'"),
        (["q", "--thru", "0.9"], "for a transmission"),
        (["q", "--thru", "much"], "not a level"),
        (["q", "--radius", "0 mm"], "above zero"),
        (["q", "--from", "3 GHz"], "no point lies between"),
        (["q", "--to", "2.305 GHz"], "too few points"),
        (["s11", "--at", "2.4"], "--at: '2.4' is not a quantity"),
        (["s11", "--at", "1 GHz"], "outside the sweep"),
        (["s11", "--z0", "0"], "above 0 ohm"),
        (["s11", "--parameter", "S22"], "no S22"),
        (["s11", "--frequency-unit", "m"], "not a frequency unit"),
    ],
)
def test_bad_options(cli, save, arguments, message):
    found = cli(*arguments, save("a.s1p", reflect(Z)))
    assert found.status == 2 and message in found.err
