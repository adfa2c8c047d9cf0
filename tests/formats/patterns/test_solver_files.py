import shutil
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.desk.pattern import analyse_pattern
from labkit.formats.patterns import read_patterns
from support import pattern_files
from support.far_fields import grid, source, times
from support.pattern_files import SWEEP_WRITERS

OFFSET_M = (0.02, -0.03, 0.05)
FIELD = source(grid(step_deg=10), (1, -0.5j, 0), (0, 0, 1), taper=2, offset_m=OFFSET_M)
SWEEP = (FIELD, replace(times(FIELD, 0.5), frequency_hz=3e9))
COARSE = source(grid(step_deg=30), (1, -0.5j, 0), (0, 0, 1))
SMALL = {
    name: write(COARSE, replace(COARSE, frequency_hz=3e9)) for name, write in SWEEP_WRITERS.items()
}
SMALL["msi"] = "NAME a\nFREQUENCY 900\nGAIN 5 dBi\n" + "".join(
    f"{name} 36\n" + "".join(f"{n} {min(n, 360 - n) / 9:.2f}\n" for n in range(0, 360, 10))
    for name in ("HORIZONTAL", "VERTICAL")
)


def file(text):
    return UserFile("data.txt", text.encode())


@pytest.mark.parametrize("write", SWEEP_WRITERS.values(), ids=SWEEP_WRITERS)
def test_each_format_gives_the_exact_figures(write):
    result = analyse_pattern(file(write(*SWEEP)))
    first, second = ({k: f.value for k, f in own.figures.items()} for own in result.results)
    assert first["directivity"] == pytest.approx(10 * np.log10(7), abs=0.002)
    assert first["axial_ratio"] == pytest.approx(20 * np.log10(2), abs=1e-4)
    assert result.extra["sense"] == "right"
    assert [first[f"phase_center_{name}"] for name in "xyz"] == pytest.approx(OFFSET_M, abs=1e-6)
    assert (first["frequency"], second["frequency"]) == (1.5e9, 3e9)
    assert second["peak"] - first["peak"] == pytest.approx(-20 * np.log10(2), abs=1e-4)


@pytest.mark.parametrize("separator", [",", ";", "  "])
def test_ffd_takes_the_separators_of_its_manual(separator):
    text = pattern_files.ffd(FIELD).replace(" ", separator)
    assert read_patterns(file(text)).items[0].e_phi == pytest.approx(FIELD.e_phi, abs=1e-8)


def test_ffs_gain_follows_from_the_accepted_power():
    # A short dipole that radiates P has a peak rE of sqrt(90 P) volts.
    dipole = times(source(grid(step_deg=10), (0, 0, 1)), np.sqrt(90 * 0.4))
    (pattern,) = read_patterns(file(pattern_files.ffs(dipole))).items
    assert pattern.unit == "dBi"
    assert pattern.level_db.max() == pytest.approx(10 * np.log10(1.5 * 0.8), abs=0.005)
    assert read_patterns(file(pattern_files.ffs(times(dipole, 3)))).items[0].unit == "dB"


def test_frequency_is_picked_or_refused():
    text = pattern_files.ffe(*SWEEP)
    assert [item.frequency_hz for item in read_patterns(file(text), frequency_hz=3e9).items] == [
        3e9
    ]
    with pytest.raises(InputError, match=r"nearest is at 1\.5 GHz"):
        read_patterns(file(text), frequency_hz=2e9)


@pytest.mark.parametrize("name", ["ffd", "ffs", "ffe", "grasp", "hfss_csv", "msi"])
@pytest.mark.parametrize("share", [0.2, 0.66, 0.97])
def test_a_truncated_file_is_refused(name, share):
    text = SMALL[name]
    cut = text[: int(share * len(text))]
    for part in (cut, cut[: cut.rindex("\n") + 1]):
        with pytest.raises(InputError, match=r"data\.txt"):
            read_patterns(file(part))


def test_grasp_cuts_that_end_between_two_planes_give_no_directivity():
    text = "Field".join(SMALL["grasp"].split("Field")[:9])
    assert analyse_pattern(file(text)).figures["directivity"].value is None


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("ffd", "0 180 7\n", "0 180 900000000\n"),
        ("ffd", "Frequencies 2", "Frequencies 1e15"),
        ("ffs", "13 7\n", "1000000 1000000\n"),
        ("ffe", "Samples: 7", "Samples: 99999999999"),
        ("grasp", " 7 ", " 2000000000 "),
        ("msi", "HORIZONTAL 36", "HORIZONTAL 99999999999"),
    ],
)
def test_a_small_file_that_declares_a_huge_grid_is_refused_at_once(name, old, new):
    started_s = time.process_time()
    with pytest.raises(InputError, match="declared"):
        read_patterns(file(SMALL[name].replace(old, new)))
    assert time.process_time() - started_s < 0.2


@pytest.mark.parametrize("name", SMALL)
@settings(max_examples=12)
@given(st.data())
def test_damage_gives_a_result_or_a_refusal_that_names_the_file(name, data):
    text = SMALL[name]
    at = data.draw(st.integers(0, 500) | st.integers(0, len(text)))
    junk = data.draw(st.sampled_from(["", "\n", "nan", " 1e999 ", "-", "0", "x", ",", "9" * 40]))
    damaged = text[:at] + junk + text[at + data.draw(st.integers(0, 30)) :]
    try:
        result = analyse_pattern(file(damaged))
    except InputError as error:
        assert str(error).startswith("data.txt")
    else:
        assert result.figures["peak"].value is not None


@pytest.fixture(scope="module")
def nec_output(tmp_path_factory):
    if not shutil.which("nec2c"):
        pytest.skip("nec2c is not installed")
    folder = tmp_path_factory.mktemp("nec")
    (folder / "d.nec").write_text(
        "CM dipole\nCE\nGW 1 21 0.1 0.2 0.05 0.1 0.2 0.53 0.0001\nGE 0\nEX 0 1 11 0 1 0\n"
        "FR 0 2 0 0 300 10\nRP 0 37 36 1000 0 0 5 10\nRP 0 181 1 1000 0 0 1 0\nEN\n"
    )
    subprocess.run(["nec2c", "-id.nec", "-od.out"], cwd=folder, check=True, timeout=60)
    return (folder / "d.out").read_text()


def test_nec2c_output_gives_the_dipole_and_where_it_stands(nec_output):
    result = analyse_pattern(file(nec_output))
    found = {name: figure.value for name, figure in result.figures.items()}
    assert found["directivity"] == pytest.approx(2.15, abs=0.03)
    assert [found[f"phase_center_{n}"] for n in "xyz"] == pytest.approx([0.1, 0.2, 0.29], abs=1e-3)
    assert [own.title for own in result.results] == ["300 MHz", "310 MHz", "310 MHz, phi 0 deg"]
    assert result.results[2].figures["phase_center_z"].value == pytest.approx(0.29, abs=1e-3)


def test_truncated_nec_output_is_refused(nec_output):
    with pytest.raises(InputError, match="ends inside a pattern"):
        read_patterns(file("\n".join(nec_output.split("\n")[:700])))
