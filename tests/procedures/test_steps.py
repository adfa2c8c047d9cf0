"""The gain, line, q and gain-sweep steps on the simulated world, against their models."""

import numpy as np
import pytest

from labkit.analysis.calibration_text import calibration_to_text
from labkit.data.errors import InputError
from labkit.data.files import Files
from labkit.models.catalog import build_model, example_model, load_model
from labkit.procedures.calibrate import Calibrate
from labkit.procedures.gain import AbsoluteGain
from labkit.procedures.gain_sweep import GainSweep
from labkit.procedures.line import SlottedLine
from labkit.procedures.q import ResonatorQ
from labkit.roles.station import LineSettings
from support.direct_bench import HORN, PATCH, DirectBench, boresight_gain_db, impedance_of

X_BAND = {"start": 9e9, "stop": 11e9}
RAW_VNA = {"vna_directivity": -18.0, "vna_vswr": 1.5}


def gains(result):
    return result.figures["gain"].value, result.figures["realized_gain"].value


def horn(width_mm, height_mm):
    return build_model(HORN | {"aperture": (width_mm / 1e3, height_mm / 1e3)})


@pytest.mark.parametrize(
    "keys", [{}, {"technique": "ratio"}, {"receiver": "vna"}, {"against": "twin"}], ids=str
)
def test_gain_and_realised_gain_are_kept_apart(keys):
    bench = DirectBench(HORN, resistance=120.0, reactance=30.0)
    result = bench.run(AbsoluteGain, **keys)
    assert gains(result) == pytest.approx(bench.true_gains_db(), abs=0.25)
    assert result.warnings == []
    assert bench.estimate.readings == pytest.approx(len(bench.readings), abs=2)
    assert len(bench.procedure.preview(bench)[0].series) == 2


def test_substitution_cancels_a_diode_driven_past_its_knee():
    bench = DirectBench(HORN, by_hand=True, diode_knee=-45.0)
    truth_db = bench.true_gains_db()[1]
    result = bench.run(AbsoluteGain)
    assert result.figures["realized_gain"].value == pytest.approx(truth_db, abs=0.25)
    assert "gain" not in result.figures
    assert (
        abs(bench.run(AbsoluteGain, technique="ratio").figures["realized_gain"].value - truth_db)
        > 3
    )


def test_a_knob_only_bench_takes_few_readings_and_adds_two_polarisations():
    spiral = load_model(Files().add("spiral.toml", example_model("spiral")))
    bench = DirectBench(spiral, by_hand=True, resistance=50.0, reactance=0.0)
    truth_db = bench.true_gains_db()[1]
    linear = bench.run(AbsoluteGain).figures["realized_gain"].value
    circular = bench.run(AbsoluteGain, polarization="circular", vswr=3.0)
    assert linear == pytest.approx(truth_db - 3.01, abs=0.25)
    assert gains(circular) == pytest.approx((truth_db + 1.25, truth_db), abs=0.25)
    assert len(bench.readings) <= 5


def test_gain_warnings():
    near = DirectBench(HORN, site={"distance": 0.5})
    assert "far-field distance of 867 mm" in near.run(AbsoluteGain).warnings[0]
    limited = DirectBench(HORN)
    limited.station.source.power_range_dbm = (-20.0, 10.0)
    assert "fell 12 dB short" in limited.run(AbsoluteGain).warnings[0]
    backwards = DirectBench(PATCH, echo=-200.0, seed=3)
    try:
        complaint = " ".join(backwards.run(AbsoluteGain, azimuth=180.0).warnings)
    except InputError as error:
        complaint = str(error)
    assert "Check the connections" in complaint


def test_slotted_line_by_hand_finds_a_diodes_law():
    bench = DirectBench(HORN, by_hand=True, receiver_error=-3.0)
    result = bench.run(SlottedLine, points=11)
    assert result.figures["detector_law"].value == pytest.approx(1.7, abs=0.03)
    assert impedance_of(result) == pytest.approx(62 + 14j, rel=0.02)
    assert len(bench.readings) == bench.estimate.readings == 23


def test_a_waveguide_line_and_one_whose_width_was_left_out():
    bench = DirectBench(HORN)
    object.__setattr__(bench.site, "line", LineSettings(width=0.023))
    result = bench.run(SlottedLine)
    assert result.figures["guide_wavelength"].value == pytest.approx(0.03953, rel=2e-3)
    assert result.data["s11"].z[0, 0, 0] == pytest.approx(62 + 14j, rel=0.01)
    object.__setattr__(bench.site, "line", LineSettings())
    assert "`width`" in bench.procedure.reduce(bench, bench.site).warnings[0]


def test_q_and_impedance_at_the_terminals_off_resonance():
    bench = DirectBench(PATCH | {"frequency": 2.425e9})
    result = bench.run(ResonatorQ)
    truth = bench.model.solve().figures["q_unloaded"].value
    assert result.figures["q_unloaded"].value == pytest.approx(truth, rel=0.02)
    assert impedance_of(result) == pytest.approx(bench.true_impedance(), rel=0.01)
    s11, z = result.data["s11"], bench.model.impedance(result.data["s11"].f)
    assert s11.s[:, 0, 0] == pytest.approx((z - 50) / (z + 50), abs=0.012)


def test_an_antenna_with_no_resonance_still_has_an_impedance():
    result = DirectBench(HORN).run(ResonatorQ)
    assert result.figures["q_unloaded"].value is None
    assert "no resonance" in result.warnings[0]
    assert impedance_of(result) == pytest.approx(62 + 14j, rel=0.01)


def test_an_uncalibrated_vna_gets_three_standards_or_a_warning():
    bench = DirectBench(PATCH, **RAW_VNA)
    bench.station.vna.corrected = False
    assert impedance_of(bench.run(ResonatorQ)) == pytest.approx(bench.true_impedance(), rel=0.01)
    assert [each.antenna for each in bench.hookups] == ["antenna", "short", "open", "load"]
    assert "calibration was off" in bench.run(ResonatorQ, standards="short").warnings[-1]


def test_a_saved_calibration_replaces_the_standards_and_the_through():
    bench = DirectBench(PATCH, **RAW_VNA)
    made = bench.run(Calibrate, kind="both", start=2.2e9, stop=2.6e9, points=401)
    file = Files().add("cal.json", calibration_to_text(made.data["calibration"]))
    result = bench.run(ResonatorQ, calibration=file)
    assert impedance_of(result) == pytest.approx(bench.true_impedance(), rel=0.01)
    assert len(bench.hookups) == 1
    swept = bench.run(GainSweep, calibration=file, start=2.38e9, stop=2.42e9, points=5)
    assert gains(swept) == pytest.approx(bench.true_gains_db(), abs=0.4)
    assert [each.path for each in bench.hookups] == ["range", "reflection"]
    with pytest.raises(InputError, match=r"json covers 2\.2 GHz to 2\.6 GHz"):
        bench.run(ResonatorQ, calibration=file, start=2.0e9, stop=2.5e9)


def test_efficiency_from_the_shielded_q():
    bench = DirectBench(PATCH | {"loss_tangent": 0.012})
    efficiency = bench.run(ResonatorQ, shielded=True).figures["efficiency"]
    assert efficiency.value == pytest.approx(
        bench.model.solve().figures["efficiency"].value, abs=0.01
    )
    assert 0 < efficiency.u < 0.02


@pytest.mark.parametrize("method", ["known-probe", "two-antenna", "three-antenna", "transfer"])
@pytest.mark.parametrize("receiver", ["vna", "detector"])
def test_each_method_follows_the_gain_over_the_band(method, receiver):
    others = {"b": horn(60, 45), "c": horn(100, 80), "reference": horn(70, 50)}
    bench = DirectBench(HORN, antennas=others)
    keys = {"method": method, "receiver": receiver, "points": 5, "mismatch": True}
    if method == "transfer":
        mismatch_db = np.subtract(*bench.true_gains_db())
        keys["reference_gain"] = [
            [f"{hz} Hz", f"{boresight_gain_db(others['reference'], hz) - mismatch_db} dBi"]
            for hz in np.linspace(8e9, 12e9, 9)
        ]
    curve = bench.run(GainSweep, **X_BAND, **keys).data["gain"]
    assert curve.y == pytest.approx(
        [boresight_gain_db(bench.model, hz) for hz in curve.x], abs=0.25
    )
    assert bench.estimate.readings == len(bench.readings)
    assert bench.procedure.preview(bench)


def test_gating_cuts_the_error_of_a_strong_echo_by_15_db():
    bench, errors = DirectBench(HORN, echo=-20.0), []
    middle_hz = np.linspace(9.8e9, 10.2e9, 41)
    truth_db = [bench.true_gains_db(hz)[1] for hz in middle_hz]
    for keys in ({}, {"gate": 20e-9}):
        curve = bench.run(GainSweep, **X_BAND, mismatch=False, **keys).data["realized_gain"]
        errors.append(np.std(10 ** ((curve.y[80:121] - truth_db) / 20) - 1, mean=0.0))
    print(f"cut by {20 * np.log10(errors[0] / errors[1]):.1f} dB")
    assert 20 * np.log10(errors[0] / errors[1]) > 15


def test_a_gate_that_cuts_a_patchs_ringing_is_refused():
    with pytest.raises(InputError, match="own ringing"):
        DirectBench(PATCH).run(GainSweep, start=1.9e9, stop=2.9e9, points=101, gate=15e-9)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (AbsoluteGain, {"technique": "substitution", "receiver": "vna"}, "reads ratios"),
        (AbsoluteGain, {"against": "twin", "polarization": "circular"}, "twins match"),
        (AbsoluteGain, {"azimuth": 200.0}, "outside"),
        (SlottedLine, {"stop": 0.004}, "quarter of a guide wavelength"),
        (SlottedLine, {"stop": 0.5}, "Raise `points`"),
        (ResonatorQ, {"start": 9e9}, "both `start` and `stop`"),
        (GainSweep, X_BAND | {"method": "transfer"}, "needs `reference_gain`"),
        (GainSweep, X_BAND | {"reference_gain": [["9.5 GHz", "9 dBi"]]}, "covers"),
        (GainSweep, X_BAND | {"gate": 20e-9, "receiver": "detector"}, "needs a VNA"),
        (GainSweep, X_BAND | {"gate": 2e-9}, "Widen"),
        (GainSweep, X_BAND | {"method": "three-antenna", "others": ("b", "b")}, "different"),
    ],
)
def test_refused_before_anything_is_read(kind, keys, message):
    bench = DirectBench(HORN)
    with pytest.raises(InputError, match=message):
        bench.run(kind, **keys)
    assert not bench.hookups
