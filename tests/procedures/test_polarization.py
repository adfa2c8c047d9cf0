import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit import jobs
from labkit.analysis.rotating_probe import ellipse_figures, ellipse_from_fields, ellipse_from_powers
from labkit.data.errors import InputError, Stopped
from labkit.models.spiral import Spiral
from labkit.runs.control import Control
from support.plans import HORN, AfterReadings, simulate

SPIRAL = (
    'kind = "spiral"\nfrequency = "4 GHz"\nturns = 15\nstrip_width = "0.4 mm"\ngap = "0.4 mm"\n'
)
MOTOR = """
source.driver = "keysight-mxg"
detector.driver = "keysight-u2000"
axes.polarization = { driver = "grbl", backlash = "0.1 deg" }
[simulation]
"""
STEPS = """
[steps.rotating]
procedure = "polarization"
[steps.components]
procedure = "polarization"
method = "components"
"""


def traced(ratio, tilt_deg, sense, probe_deg):
    """Along z with exp(+jωt), a right-hand wave's minor axis lags its major by 90 deg."""
    turn = np.radians(probe_deg - tilt_deg)
    return np.cos(turn) - 1j * sense * ratio * np.sin(turn)


def radiate(monkeypatch, ratio_db, tilt_deg, sense):
    def far_field(self, theta_deg, phi_deg, frequency_hz):
        shape = 2 * np.cos(np.radians(theta_deg) / 2) ** 8
        ratio = 10 ** (-ratio_db / 20)
        return tuple(shape * traced(ratio, tilt_deg, sense, phi_deg + turn) for turn in (0, 90))

    monkeypatch.setattr(Spiral, "far_field", far_field)


@given(st.floats(0.02, 0.95), st.floats(-89, 89), st.sampled_from([-1, 1]), st.integers(3, 36))
def test_exact_readings_give_the_ellipse(ratio, tilt_deg, sense, count):
    probe_deg = np.linspace(0, 180, count, endpoint=False)
    field = 1e-3 * np.exp(0.7j) * traced(ratio, tilt_deg, sense, probe_deg)
    by_power, by_field = (
        ellipse_from_powers(probe_deg, abs(field) ** 2),
        ellipse_from_fields(probe_deg, field),
    )
    for found in (by_power, by_field):
        assert (found.ellipticity, found.tilt_deg) == pytest.approx((ratio, tilt_deg), abs=1e-6)
        assert found.major == pytest.approx(1e-6)
    assert (by_power.sense, by_field.sense) == (0, sense)


def test_the_uncertainty_covers_the_scatter():
    random, probe_deg, inside = np.random.default_rng(1), np.arange(0.0, 360, 10), 0
    for _ in range(200):
        field = traced(0.4, 20, 1, probe_deg) + 0.01 * random.standard_normal(72).view(complex)
        found = ellipse_figures(ellipse_from_powers(probe_deg, abs(field) ** 2), -200, 0).figures
        inside += abs(found["ellipticity"].value - 0.4) < 2 * found["ellipticity"].u
    assert 180 <= inside <= 198


@pytest.mark.parametrize(
    ("angles", "powers"), [([0, 90, 180], [1, 2, 1]), ([0, 60, 120], [0, 0, 0])]
)
def test_readings_that_fix_nothing_are_refused(angles, powers):
    with pytest.raises(InputError):
        ellipse_from_powers(angles, powers)


@pytest.mark.parametrize(("ratio_db", "tilt_deg", "sense"), [(3, 30, 1), (6, -65, -1)])
def test_axial_ratio_tilt_and_sense(tmp_path, monkeypatch, ratio_db, tilt_deg, sense):
    radiate(monkeypatch, ratio_db, tilt_deg, sense)
    run = simulate(tmp_path, STEPS, SPIRAL)
    for step in run.steps.values():
        assert step.figures["axial_ratio"].value == pytest.approx(ratio_db, abs=0.3)
        assert step.figures["tilt"].value == pytest.approx(tilt_deg, abs=2)
        assert step.verdict == "pass"
    assert run.steps["components"].figures["sense"].value == sense
    assert "sense" not in run.steps["rotating"].figures


@pytest.mark.slow
@pytest.mark.parametrize("ratio_db", [0, 3, 6])
def test_axial_ratio_on_the_reference_bench(tmp_path, monkeypatch, ratio_db):
    errors_db = []
    for seed in range(50):
        radiate(monkeypatch, ratio_db, 37 * seed, 1)
        steps = simulate(tmp_path / str(seed), STEPS, SPIRAL, seed=seed).measured.values()
        errors_db.append([abs(step.figures["axial_ratio"].value - ratio_db) for step in steps])
    print("95 % of errors, rotating and components:", np.quantile(errors_db, 0.95, axis=0))
    assert np.quantile(errors_db, 0.95, axis=0).max() < 0.3


def test_a_left_hand_spiral_off_its_axis(tmp_path):
    steps = '[steps.polarization]\nreceiver = "vna"\noff_axis = ["60 deg", "-30 deg"]'
    result = simulate(tmp_path, steps, SPIRAL + 'hand = "left"').measured["polarization"]
    assert result.figures["sense"].value == -1 and result.figures["tilt"].value is None
    # (J0 + J2) cos θ / (J0 - J2) of sin θ, from tables of Bessel functions.
    assert result.data["ellipticity"].y == pytest.approx([0.9244, 1.0, 0.6200], abs=0.035)


def test_a_linear_antenna_gives_a_bound(tmp_path):
    step = simulate(tmp_path, "[steps.polarization]", HORN, MOTOR).steps["polarization"]
    assert step.figures["axial_ratio"].value > 33 and step.figures["axial_ratio"].u is None
    assert "only a bound" in step.warnings[0] and step.verdict != "fail"
    assert step.figures["tilt"].value == pytest.approx(0, abs=1)


def test_a_motor_within_its_limits_is_stopped_and_resumed(tmp_path, monkeypatch):
    radiate(monkeypatch, 4, 50, 1)
    control = Control()
    options = {"control": control, "observer": AfterReadings(22, control.stop.set)}
    with pytest.raises(Stopped):
        simulate(tmp_path, "[steps.polarization]", SPIRAL, MOTOR, **options)
    run = jobs.resume_run(tmp_path / "run", report=False)
    assert sorted(r["probe_deg"] for r in run.readings("polarization")) == pytest.approx(
        np.arange(-170, 181, 10), abs=0.1
    )
    assert run.measured["polarization"].figures["axial_ratio"].value == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('method = "components"\nreceiver = "detector"', "use a VNA"),
        ('method = "components"\nstep = "5 deg"', "goes with"),
        ('off_axis = ["0 deg"]', "leave out zero"),
        ('off_axis = ["200 deg"]', "outside"),
    ],
)
def test_refusals(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        simulate(tmp_path, f"[steps.polarization]\n{keys}", SPIRAL)
