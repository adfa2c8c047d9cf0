import pickle

import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.data.pattern import total_db
from labkit.models.base import Antenna
from labkit.models.catalog import load_model
from support.nec2c import wire_model
from support.random_decks import random_deck

YAGI = """SY Len=0.47, back=len*1.08, radius=1mm
GW 1 11 0 -len/2 0 0 len/2 0 radius
GW 2 11 -0.2 -back/2 0 -0.2 back/2 0 radius
GE 0
EX 0 1 6 0 1 0
FR 0 3 0 0 300 5
"""


def test_the_command_reports_the_first_frequency_and_lists_all(cli, tmp_path):
    path = tmp_path / "yagi.txt"
    path.write_text(YAGI, encoding="utf-16")
    outcome = cli("model", path, "--json")
    first, *others = outcome.json["results"]
    assert outcome.value("frequency") == 300e6
    assert [each["figures"]["frequency"]["value"] for each in others] == [305e6, 310e6]
    for name in ("gain", "resistance", "reactance"):
        assert outcome.value(name) == first["figures"][name]["value"]
    assert (outcome.value("peak_theta"), outcome.value("peak_phi")) == (90, 0)


def test_errors_name_the_file_and_line_once(cli, tmp_path):
    bad = YAGI.replace("EX 0 1", "EX 0 3")
    (tmp_path / "a.nec").write_text(bad)
    (tmp_path / "b.toml").write_text(f'kind = "wire"\ncards = """\n{bad}"""\n')
    for name, line in (("a.nec", 5), ("b.toml", 7)):
        outcome = cli("model", tmp_path / name, "--json")
        assert outcome.status == 2
        assert outcome.json["error"].endswith(f"{name}, line {line}: EX: no wire has tag 3")
        assert outcome.json["error"].count(name) == 1


def test_a_model_file_overrides_symbols_and_those_that_follow_from_them(tmp_path):
    (tmp_path / "yagi.nec").write_text(YAGI)
    (tmp_path / "m.toml").write_text('kind = "wire"\ndeck = "yagi.nec"\nsymbols.LEN = 0.45\n')
    model, edited = load_model(tmp_path / "m.toml"), wire_model(YAGI.replace("0.47", "0.45"))
    assert model.symbols == {"LEN": 0.45, "radius": 0.001}
    assert model.impedance(model.sweep_hz()) == pytest.approx(edited.impedance(edited.sweep_hz()))
    assert model.replace(symbols={"len": 0.5}).size_m == pytest.approx(np.hypot(0.52, 0.2))
    with pytest.raises(InputError, match="Did you mean 'len'"):
        model.replace(symbols={"lem": 1.0})


def test_the_frequency_follows_a_symbol_unless_it_is_given():
    model = wire_model("SY f=300\n" + YAGI.replace("300", "f"))
    assert model.replace(symbols={"f": 200}).frequency == 200e6
    assert model.replace(frequency=250e6).replace(symbols={"f": 200}).frequency == 250e6


def test_a_solved_model_is_pickled_without_its_matrices():
    model = wire_model(YAGI, symbols={"len": 0.46})
    ohms = model.impedance(model.sweep_hz())
    packed = pickle.dumps(model)
    copy = pickle.loads(packed)
    assert len(packed) < 2000
    assert copy.impedance(copy.sweep_hz()) == pytest.approx(ohms)


@pytest.mark.parametrize("turn", ["0 0 0", "90 0 0", "0 -90 0", "0 0 180", "25 40 -70"])
def test_however_a_deck_is_turned_it_is_mounted_alike(turn):
    turned = wire_model(YAGI.replace("GE", f"GM 0 0 {turn}\nGE"))
    theta_deg, phi_deg = np.array([0, 50, 50, -120.0]), np.array([0, 0, 90, 90.0])
    own_theta, own_phi = np.array([90, 90, 40, 150.0]), np.array([0, 50, 0, 180.0])
    expected_db = total_db(*wire_model(YAGI).far_field(own_theta, own_phi, 300e6))
    field = turned.mounted_field(theta_deg, phi_deg, 300e6)
    assert total_db(*field) == pytest.approx(expected_db, abs=0.02)
    assert abs(field[1][0]) < 1e-3 * abs(field[0][0])


@pytest.mark.parametrize("seed", range(8))
def test_any_deck_faces_the_range_with_its_peak(seed):
    model = wire_model(random_deck(seed))
    frame, hz = model.beam_frame, model.frequency
    assert frame @ frame.T == pytest.approx(np.eye(3))
    assert np.linalg.det(frame) == pytest.approx(1)
    peak_dbi = model.solve().figures["gain"].value
    assert total_db(*model.mounted_field(0, 0, hz)) == pytest.approx(peak_dbi, abs=0.1)
    angles = np.arange(-175.0, 180, 25), 33.0
    assert np.ravel(model.mounted_field(*angles, hz)) == pytest.approx(
        np.ravel(Antenna.mounted_field(model, *angles, hz))
    )


def test_boresight_chooses_what_faces_the_range():
    assert wire_model(YAGI, boresight=(90, 180)).beam_frame[2] == pytest.approx([-1, 0, 0])


def test_several_sources_are_tabulated():
    pair = YAGI.replace("1.08", "1").replace("FR", "EX 0 2 6 0 1 0\nFR")
    first, second = wire_model(pair).solve().tables[0].rows
    assert first[1:] == pytest.approx(second[1:])
    assert first[3] == pytest.approx(0.5)


@pytest.mark.slow
def test_the_yagi_demo_passes(cli, tmp_path):
    outcome = cli("demo", "yagi", "--out", tmp_path / "run", "--json")
    assert (outcome.status, outcome.json["verdict"]) == (0, "pass")
    assert outcome.value("gain.gain") == pytest.approx(10.9, abs=0.5)
