import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.files import Files
from labkit.data.settings import validate
from labkit.procedures.gain_sweep import GainSweep

GRID_HZ = np.linspace(9e9, 11e9, 101)
CABLES = 0.7 * np.exp(-2j * np.pi * GRID_HZ * 14e-9)


def friis(gains_db, distance_m=3.0):
    wavelength_m = 299_792_458 / GRID_HZ
    spreading = wavelength_m / (4 * np.pi * distance_m)
    return 10 ** (gains_db / 20) * spreading * np.exp(-2j * np.pi * distance_m / wavelength_m)


@pytest.fixture
def save(tmp_path):
    def write(name, s21, s11=0.0):
        s11, zero = s11 + 0j * s21, np.zeros(len(s21))
        columns = [GRID_HZ, s11.real, s11.imag, s21.real, s21.imag, *[zero] * 4]
        np.savetxt(tmp_path / name, np.transpose(columns), header="Hz S RI R 50")
        return tmp_path / name

    return write


@pytest.fixture
def gain(cli):
    return lambda *words: cli("gain", *words, "--frequency", "10 GHz", "--json")


def test_twins_with_a_through_and_a_match(gain, save):
    path, through = save("path.s2p", CABLES * friis(2 * 15.0), 0.5), save("thru.s2p", CABLES)
    outcome = gain(path, "--through", through, "--distance", "3 m", "--s11", path)
    assert outcome.value("realized_gain") == pytest.approx(15.0)
    assert outcome.value("gain") == pytest.approx(15.0 + 1.2494, abs=1e-4)
    assert len(outcome.json["results"]) == 101
    assert "gain" not in gain(path, "--distance", "3 m").json["figures"]
    assert "swapped" in gain(through, "--through", path, "--distance", "3 m").err


def test_three_antennas(gain, save):
    ab, ac, bc = (save(f"{n}.s2p", friis(db)) for n, db in enumerate((7 + 12, 7 + 20, 12 + 20)))
    outcome = gain(ab, "--ac", ac, "--bc", bc, "--distance", "3 m")
    found = [outcome.value(f"realized_gain{end}") for end in ("", "_b", "_c")]
    assert found == pytest.approx([7, 12, 20])


def test_transfer_with_a_table_in_dbd_and_its_csv(gain, save, tmp_path):
    table = tmp_path / "horn.csv"
    table.write_text("f (MHz);Gain (dBd);uncertainty (dB)\n8000;11,85;0,3\n12000;15,85;0,5\n")
    path = save("path.s2p", CABLES * friis(6.0 + 10, 2.0))
    reference = save("ref.s2p", CABLES * friis(6 + GRID_HZ / 1e9 + 10, 2.0))
    flags = "--reference", reference, "--reference-gain", table
    outcome = gain(path, *flags, "--csv", tmp_path / "out.csv")
    assert outcome.json["figures"]["realized_gain"]["budget"]["reference gain"] == pytest.approx(
        0.4
    )
    with (tmp_path / "out.csv").open() as stream:
        written = [float(row["realized_gain (dBi)"]) for row in csv.DictReader(stream)]
    assert written == pytest.approx([6.0] * 101)
    table.write_text("Gain (dBi),f (GHz)\n15,9.5\n16,12\n")
    assert "covers 9.5 GHz to 12 GHz" in gain(path, *flags).err


def test_a_gate_removes_an_echo_and_marks_the_edges(gain, save):
    path = save("path.s2p", friis(27.0) * (1 + 0.1 * np.exp(-2j * np.pi * GRID_HZ * 25e-9)))
    flags = path, "--distance", "3 m", "--probe-gain", "12 dBi"
    assert gain(*flags).value("realized_gain") == pytest.approx(15.83, abs=0.01)
    outcome = gain(*flags, "--gate", "20 ns")
    assert outcome.value("realized_gain") == pytest.approx(15.0, abs=0.02)
    marked = [bool(each["warnings"]) for each in outcome.json["results"]]
    low_hz, high_hz = outcome.value("reliable_start"), outcome.value("reliable_stop")
    assert marked == [not low_hz <= hz <= high_hz for hz in GRID_HZ]
    assert marked[0]


def test_attenuator_readings_follow_the_lab_manual(gain, cli, tmp_path):
    # At 10 GHz and 1 m, 20 lg(4 pi r/wavelength) is 52.448 dB.
    flags = "--distance", "1 m", "--n1", "10", "--n2", "35 dB"
    assert gain(*flags, "--probe-gain", "15 dBi").value("realized_gain") == pytest.approx(
        12.448, abs=1e-3
    )
    circular = gain(*flags, "--probe-gain", "15 dBi", "--n1-orthogonal", 10, "--vswr", 3)
    assert circular.value("gain") == pytest.approx(12.448 + 3.010 + 1.249, abs=2e-3)
    # The manual's 0.65 rule gives 3.20 dBi for 23 x 10 mm.
    estimated = gain(*flags, "--probe-aperture", "23 mm", "10 mm")
    assert estimated.value("realized_gain") == pytest.approx(27.448 - 3.20, abs=0.01)
    table = tmp_path / "table4.csv"
    table.write_text("f, ГГц;N1, дБ;N2, дБ\n10;10;35\n9;11;35,5\n", "cp1251")
    outcome = gain(table, "--distance", "1 m", "--probe-gain", "15 dBi", "--size", "20 cm")
    assert outcome.value("realized_gain") == pytest.approx(12.448, abs=1e-3)
    assert "far-field distance of 2.67 m" in outcome.json["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "give the distance"),
        (("--distance", "3"), "not a quantity"),
        (("--distance", "0 m"), "above zero"),
        (("--distance", "3 m", "--reference-gain", "9 dBi"), "--probe-gain"),
        (("--distance", "3 m", "--vswr", 0.5), "1 or more"),
        (("--distance", "3 m", "--parameter", "S12"), "is zero"),
        (("--distance", "3 m", "--gate", "1 ns"), "Widen"),
    ],
)
def test_refusals(gain, save, flags, message):
    outcome = gain(save("path.s2p", friis(20.0)), *flags)
    assert outcome.status == 2
    assert message in outcome.json["error"]


def test_the_chamber_samples(cli, samples):
    horn, up, down, left, right = (
        samples / "gain" / f"S21_horn-{end}.txt"
        for end in ("horn", "patch_UP", "patch_DOWN", "patch_LEFT", "patch_RIGHT")
    )
    common = "--frequency-unit", "GHz", "--frequency", "2.4 GHz", "--json"
    twins = cli("gain", horn, "--distance", "1.4 m", *common)
    assert twins.value("realized_gain") == pytest.approx(6.29, abs=0.005)
    patch = cli(
        *("gain", up, "--repeat", down, "--orthogonal", left, "--orthogonal", right),
        *("--reference", horn, "--reference-gain", "11 dBi", *common),
        *("--distance", "1.69 m", "--reference-distance", "1.4 m"),
    )
    found = [patch.json["results"][i]["figures"]["realized_gain"]["value"] for i in (240, 320, 360)]
    assert found == pytest.approx([3.920, 4.271, 4.080], abs=1e-3)
    assert found[2] == pytest.approx(4.075, abs=0.01)  # as its authors published


def plans_gain_table(text):
    keys = {"start": "8 GHz", "stop": "9 GHz", "reference_gain": "horn.csv"}
    files = Files()
    files.add("horn.csv", text)
    return validate(GainSweep, keys, files.add("plan.toml", "# none")).reference_gain


@pytest.mark.parametrize("text", ["Gain (dBi),f (GHz)\n15,8\n16,9", "GHz,dBd\n8,12.85\n9,13.85"])
def test_a_plans_gain_table_in_another_order_or_unit(text):
    assert plans_gain_table(text).gain_db == pytest.approx([15, 16])


@given(
    st.lists(st.integers(-2000, 4000), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (", ", "."), (";", ","), ("\t", ","), ("  ", ".")]),
)
def test_a_plans_gain_table_reads_back(hundredths, style):
    separator, point = style
    rows = [
        f"{8 + n / 2}{separator}{g / 100}".replace(".", point) for n, g in enumerate(hundredths)
    ]
    text = "\n".join(["# horn 17", "Frequency (GHz), Gain (dBi)", *rows, ""])
    table = plans_gain_table(text)
    assert table.gain_db * 100 == pytest.approx(hundredths)
    assert table.frequencies_hz[0] == 8e9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8,15\n9,16", "heading"),
        ("GHz,dBi\n8,15\n9,x", "line 3"),
        ("GHz,dBi\n8,1x\n9,16", "line 2"),
        ("GHz,dBi\n#N/A,15\n9,16", "line 2"),
        ("GHz,dBi,VSWR\n8,15,1.2", "uncertainty"),
        ("GHz,dBi\n8,15\n8,16", "only once"),
        ("f (GHz),AF (dB/m)\n8,35", "antenna factor"),
    ],
)
def test_a_plans_bad_gain_table(text, message):
    with pytest.raises(InputError, match=message):
        plans_gain_table(text)


@pytest.mark.parametrize("heading", ["Gain (numeric)", "Gain (linear)", "Усиление (разы)"])
def test_a_reference_gain_as_a_ratio_is_not_read_as_decibels(gain, save, tmp_path, heading):
    (tmp_path / "horn.csv").write_text(f"Frequency (GHz),{heading}\n8,31.6\n12,31.6\n", "utf-8")
    path = save("path.s2p", friis(25.0))
    outcome = gain(path, "--distance", "3 m", "--probe-gain", tmp_path / "horn.csv")
    assert "plain ratio" in outcome.json["error"]


def test_received_power_needs_a_through(gain, tmp_path):
    for name, s21 in (("path.csv", friis(2 * 15.0)), ("thru.csv", np.ones(len(GRID_HZ)))):
        columns = np.transpose([GRID_HZ, 10 + 20 * np.log10(np.abs(s21))])
        np.savetxt(
            tmp_path / name, columns, "%.12g", ",", header="Freq (Hz),Level (dBm)", comments=""
        )
    line = tmp_path / "path.csv", "--distance", "3 m"
    assert "0 dBm" in gain(*line).json["warnings"][0]
    whole = gain(*line, "--through", tmp_path / "thru.csv")
    assert (whole.value("realized_gain"), whole.json["warnings"]) == (pytest.approx(15), [])
