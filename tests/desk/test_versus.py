import numpy as np
import pytest
import skrf

from labkit.analysis.cut import cut_figures
from labkit.analysis.resonance import fit_q
from labkit.data.arrays import field_db, reflection
from labkit.data.files import Files
from labkit.data.pattern import Curve, Cut, Pattern, total_db
from labkit.data.result import Figure, Result
from labkit.desk.versus import Tolerances, compare_step
from labkit.models.catalog import example_model, load_model

PATCH, HORN = (load_model(Files().add("m.toml", example_model(k))) for k in ("patch", "horn"))
NEAR = PATCH.replace(length=PATCH.length * 1.004)
FAR = PATCH.replace(permittivity=2.2 * 1.03)


def judged(step, model, **keys):
    return compare_step(step, model, Tolerances(**keys), None)


def cut_step(antenna, phi_deg=0.0):
    """With a -40 dB echo and a tenth of a degree of backlash."""
    angle_deg = np.arange(-180.0, 180, 5)
    field = antenna.mounted_field(angle_deg + 0.1, phi_deg, antenna.frequency)[bool(phi_deg)]
    level_db = field_db(field / np.abs(field).max() + 0.01j) - 47
    cut = Cut(angle_deg, level_db, phi_deg=phi_deg)
    return Result(data={"cut": cut, "component": "phi" if phi_deg else "theta"})


def q_step(antenna, delay_s=0.0):
    grid_hz = np.linspace(2.25e9, 2.55e9, 301)
    noise = np.random.default_rng(1).standard_normal(602).view(complex) * 1.3e-3
    s11 = reflection(antenna.impedance(grid_hz), 50) * np.exp(-4j * np.pi * grid_hz * delay_s)
    step = fit_q(grid_hz, s11 + noise)
    frequency = skrf.Frequency.from_f(grid_hz, unit="Hz")
    step.data["s11"] = skrf.Network(frequency=frequency, s=s11 + noise, z0=50)
    return step


def line_step(antenna):
    z = antenna.impedance(np.array([2.4e9]))[0]
    return Result(
        {"resistance": Figure(z.real, 0.5, "ohm"), "reactance": Figure(z.imag, 0.5, "ohm")}
    )


@pytest.mark.parametrize("phi_deg", [0.0, 90.0])
def test_a_cut_passes_its_own_model_and_fails_another(phi_deg):
    assert judged(cut_step(NEAR, phi_deg), PATCH).verdict == "pass"
    assert judged(cut_step(HORN, phi_deg), HORN).verdict == "pass"
    assert judged(cut_step(HORN, phi_deg), HORN.replace(aperture=(0.12, 0.09))).verdict == "fail"


@pytest.mark.parametrize("step", [q_step, line_step])
def test_a_patch_slightly_off_passes_and_3_percent_of_permittivity_fails(step):
    near = judged(step(NEAR), PATCH)
    assert near.verdict == "pass"
    assert not near.figures.keys() & step(NEAR).figures.keys()
    assert judged(step(FAR), PATCH).verdict == "fail"


def test_a_feed_line_is_found_and_reported():
    result = judged(q_step(NEAR, delay_s=3e-9), PATCH)
    assert result.verdict == "pass"
    assert result.figures["removed_delay"].value == pytest.approx(3e-9, rel=0.02)


@pytest.mark.parametrize(
    ("off_db", "u_db", "verdict"),
    [(0.9, 0.2, "pass"), (1.2, 0.2, "inconclusive"), (1.5, 0.2, "fail"), (0, 2, "inconclusive")],
)
def test_the_rule_of_decision(off_db, u_db, verdict):
    gain_dbi = total_db(*HORN.mounted_field([0.0], [0.0], 10e9))[0]
    result = judged(Result({"gain": Figure(gain_dbi + off_db, u_db, "dBi")}), HORN)
    assert result.verdict == verdict
    assert result.extra["checks"][0]["difference_over_u"] == pytest.approx(off_db / u_db, abs=1e-9)


def test_a_model_without_impedance_is_compared_on_what_it_gives():
    assert judged(line_step(PATCH), HORN) is None
    assert judged(q_step(PATCH), HORN) is None


def test_a_linear_probe_receives_half_of_a_circular_antenna():
    spiral = load_model(Files().add("m.toml", example_model("spiral")))
    whole_dbi = total_db(*spiral.mounted_field([0.0], [0.0], spiral.frequency))[0]
    step = Result({"gain": Figure(whole_dbi - 3.01, 0.2, "dBi")})
    result = judged(step, spiral)
    assert result.figures["gain_difference"].value == pytest.approx(0, abs=0.02)
    assert "linear probe" in result.warnings[0]
    step.data["component"] = "total"
    assert judged(step, spiral).verdict == "fail"


def test_a_gain_curve():
    grid_hz = np.linspace(9e9, 11e9, 11)
    gain_dbi = np.array([total_db(*HORN.mounted_field([0.0], [0.0], f))[0] for f in grid_hz])
    curve = Curve("frequency", "Hz", grid_hz, "gain", "dBi", gain_dbi + 0.4)
    result = judged(Result(data={"realized_gain": curve}), HORN)
    assert result.figures["rms_difference"].value == pytest.approx(0.4)
    assert result.verdict == "pass"


def test_a_sphere_with_a_horizon():
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(0.0, 181, 10), np.arange(0.0, 360, 10)))
    level_db = np.maximum(total_db(*PATCH.mounted_field(theta + 0.1, phi, 2.4e9)), -35) - 50
    step = Result(
        {"directivity": Figure(7.6, 0.1, "dBi")}, data={"pattern": Pattern(theta, phi, level_db)}
    )
    result = judged(step, PATCH)
    assert result.verdict == "pass"
    assert result.figures["rms_difference"].value < 0.1
    assert result.figures["level_offset"].value == pytest.approx(-50, abs=0.05)
    assert judged(step, HORN).verdict == "fail"


def test_a_step_keeps_its_own_uncertainty_of_the_beamwidth():
    step = cut_step(HORN)
    width = cut_figures(step.data["cut"]).figures["beamwidth"].value
    step.figures["beamwidth"] = Figure(width, 1.5, "deg")
    assert judged(step, HORN).figures["beamwidth_difference"].u == pytest.approx(1.5)
