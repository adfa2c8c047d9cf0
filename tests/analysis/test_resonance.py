"""Every expected value is an element of the circuit that made the sweep."""

import numpy as np
import pytest

from labkit.analysis.resonance import chu_figures, fit_q, impedance_q_curve, shield_efficiency
from labkit.data.errors import InputError
from labkit.models.patch.model import Patch
from support.resonators import line, noise, random_patch, random_resonator, reflect, tank

HZ = np.linspace(1.5e9, 1.7e9, 401)


def sweep(coupling=1.5, q=100, grid_hz=HZ, level_db=-55, f0_hz=1.6e9):
    s11 = reflect(tank(grid_hz, f0_hz, q, 50 * coupling)) * line(grid_hz, 6e-9, 1)
    return s11 + noise(np.random.default_rng(0), len(grid_hz), level_db)


def value(result, name):
    return result.figures[name].value


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 20))]
)
def test_200_random_resonators(seed):
    rng = np.random.default_rng(seed)
    cases = [random_resonator(rng) for _ in range(200)]
    fits = [fit_q(case.frequencies_hz, case.s11) for case in cases]
    q, u = np.transpose([(value(f, "q_unloaded"), f.figures["q_unloaded"].u) for f in fits])
    truth, warned = (
        np.array([c.q_unloaded for c in cases]),
        np.array([f.warnings != [] for f in fits]),
    )
    error = abs(q / truth - 1)
    covered = np.mean(abs(q - truth) < 1.96 * u)
    print(f"largest error {error.max():.4f}, warned {warned.sum()}, covered {covered:.3f}")
    assert np.mean(error < 0.02) >= 0.98
    assert warned[error > 0.1].all()
    assert warned[error < 0.02].mean() < 0.05
    assert 0.90 <= covered <= 0.99
    assert [value(f, "coupling") for f in fits] == pytest.approx([c.coupling for c in cases], 0.03)


def random_model(rng):
    """A probe-fed patch of 1 to 6 GHz, fed for a VSWR of at most 3."""
    while True:
        hz, permittivity = rng.uniform(1e9, 6e9), rng.choice([2.2, 3.4, 4.4, 6.15, 10.2])
        length = 0.48 * 3e8 / hz / permittivity**0.5
        patch = Patch(
            frequency=hz, length=length, width=length * rng.uniform(0.8, 1.5),
            height=rng.choice([0.8e-3, 1.6e-3, 3.2e-3]), permittivity=permittivity,
            loss_tangent=rng.choice([0.001, 0.004, 0.02]),
            feed_offset=length * rng.uniform(0.08, 0.3),
        )  # fmt: skip
        thin = patch.height * hz * permittivity**0.5 / 3e8 < 0.05
        if thin and abs(reflect(patch.impedance(patch.sweep_hz()))).min() < 0.5:
            return patch


@pytest.mark.parametrize("count", [8, pytest.param(150, marks=pytest.mark.slow)])
def test_patch_models(count):
    """A probe's reactance moves the resonance, and a patch's Q changes with frequency."""
    rng, found = np.random.default_rng(count), []
    for _ in range(count):
        patch = random_model(rng)
        grid_hz, q = patch.sweep_hz(), value(patch.solve(), "q_unloaded")
        cable = line(grid_hz, rng.uniform(14e-9, 40e-9), 2 * np.sqrt(grid_hz / grid_hz.mean()))
        s11 = reflect(patch.impedance(grid_hz)) * cable + noise(rng, len(grid_hz), -55)
        fits = fit_q(grid_hz, s11 / cable, at_terminals=True), fit_q(grid_hz, s11)
        found.append([q, *(abs(value(fit, "q_unloaded") / q - 1) for fit in fits)])
    q, at_terminals, behind_cable = np.transpose(found)
    for errors in (at_terminals, behind_cable, behind_cable[q >= 30]):
        print(len(errors), "95th percentile, largest:", np.percentile(errors, [95, 100]))
    assert at_terminals.max() < 0.02
    assert np.percentile(behind_cable[q >= 30], 95) < 0.02


@pytest.mark.parametrize("mismatch", [0.01, 0.05])
def test_uncalibrated_port(mismatch):
    rng = np.random.default_rng(0)
    for case in (random_patch(rng, mismatch) for _ in range(25)):
        fit = fit_q(case.frequencies_hz, 0.7 * case.s11)
        assert value(fit, "q_unloaded") == pytest.approx(case.q_unloaded, 0.02)


def test_a_dense_sweep():
    grid_hz = np.linspace(1.5e9, 1.7e9, 100_001)
    fit = fit_q(grid_hz, sweep(grid_hz=grid_hz, level_db=-40))
    assert (value(fit, "q_unloaded"), fit.warnings) == (pytest.approx(100, 1e-3), [])


def bare_cable(rng, mismatch):
    far = line(HZ, rng.uniform(0, 40e-9), rng.uniform(0, 3) * np.sqrt(HZ / HZ[0]))
    directivity, source = mismatch * np.exp(2j * np.pi * rng.uniform(size=2))
    return directivity + far / (1 - source * far)


def glitch(rng):
    return bare_cable(rng, 0) * np.where(np.arange(401) == rng.integers(20, 380), 0.5, 1)


NOT_RESONATORS = {
    "load": lambda rng: 0.02 * line(HZ, rng.uniform(0, 30e-9)) + 0.02,
    "cable": lambda rng: bare_cable(rng, 0),
    "cable with ripple": lambda rng: bare_cable(rng, rng.uniform(0.005, 0.05)),
    "noise": lambda rng: noise(rng, 401, rng.uniform(-60, 0)),
    "glitch": glitch,
}


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("name", NOT_RESONATORS)
def test_refusals(name, has_phase):
    rng = np.random.default_rng(0)
    for _ in range(20):
        s11 = NOT_RESONATORS[name](rng) + noise(rng, 401, rng.uniform(-70, -45))
        with pytest.raises(InputError, match=r"no resonance between 1\.5 GHz and 1\.7 GHz"):
            fit_q(HZ, s11, has_phase=has_phase)


@pytest.mark.parametrize("s11", [0 * HZ, 0 * HZ + 1, line(HZ, 5e-9)])
def test_noiseless_refusals(s11):
    with pytest.raises(InputError, match="no resonance"):
        fit_q(HZ, s11)


@pytest.mark.parametrize(
    ("warning", "grid_hz", "s11"),
    [
        ("too few points", HZ, sweep(q=3000)),
        ("truncated", HZ[180:], sweep()[180:]),
        ("above 1", HZ, 1.2 * sweep()),
        ("poor fit", HZ, sweep() * np.exp(0.15j * np.sin(HZ / 2e6) * np.sin(HZ / 7e6))),
    ],
)
def test_warnings(warning, grid_hz, s11):
    assert any(warning in text for text in fit_q(grid_hz, s11).warnings)


@pytest.mark.parametrize("spacing_hz", [12e6, 25e6, 60e6])
def test_each_of_several_resonances(spacing_hz):
    modes = [(1.6e9 - spacing_hz, 500, 30), (1.6e9, 400, 55), (1.6e9 + spacing_hz, 600, 90)]
    s11 = reflect(sum(tank(HZ, *mode) for mode in modes)) * line(HZ, 5e-9, 1)
    fit = fit_q(HZ, s11 + noise(np.random.default_rng(0), 401, -55))
    assert [value(r, "q_unloaded") for r in fit.results] == pytest.approx([500, 400, 600], 0.02)
    assert value(fit, "frequency") == pytest.approx(1.6e9, 1e-3)


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("delay_s", [0, 20e-9])
@pytest.mark.parametrize("kind", ["transmission", "notch"])
def test_two_port_resonators(kind, delay_s, has_phase):
    z = tank(HZ, 1.6e9, 200, 40)
    s21 = 2 * z / (2 * z + 50) if kind == "transmission" else 100 / (100 + z)
    s21 = 0.3 * s21 * line(HZ, delay_s) + noise(np.random.default_rng(0), 401, -70)
    fit = fit_q(HZ, s21, kind=kind, has_phase=has_phase, thru=0.3)
    assert value(fit, "q_unloaded") == pytest.approx(200, 0.01)


def test_asymmetric_notch():
    """A lossless mismatch tilts the circle, but cannot change the resonator's own loss."""
    fit = fit_q(HZ, 100 / (100 + 45j + tank(HZ, 1.6e9, 600, 400)), kind="notch")
    assert value(fit, "q_unloaded") == pytest.approx(600, 0.01)
    assert value(fit, "q_unloaded_symmetric") > 800
    assert "asymmetric" in fit.warnings[0]


@pytest.mark.parametrize("coupling", [0.25, 0.5, 2, 4])
def test_magnitude_only_has_two_answers(coupling):
    magnitude, regime = abs(sweep(coupling)), "over" if coupling > 1 else "under"
    both = fit_q(HZ, magnitude, has_phase=False)
    assert value(both, "q_unloaded") is None and "two answers" in both.warnings[0]
    answers = [value(both, f"q_unloaded_{side}coupled") for side in ("under", "over")]
    assert answers == pytest.approx(sorted([100, 100 / coupling]), 0.01)
    chosen = fit_q(HZ, magnitude, has_phase=False, regime=regime)
    assert value(chosen, "q_unloaded") == pytest.approx(100, 0.01)


@pytest.mark.parametrize("coupling", [0.3, 1, 3])
def test_the_kinds_of_q_agree_for_one_resonance(coupling):
    fit = fit_q(HZ, sweep(coupling))
    assert [value(fit, "q_bandwidth"), value(fit, "q_impedance")] == pytest.approx([100] * 2, 0.03)
    assert fit.warnings == []


def test_two_modes_in_one_dip():
    """A circularly polarised patch: the kinds of Q cannot agree."""
    s11 = reflect(tank(HZ, 1.59e9, 70, 50) + tank(HZ, 1.61e9, 70, 50)) * line(HZ, 5e-9, 1)
    fit = fit_q(HZ, s11 + noise(np.random.default_rng(0), 401, -55))
    assert [value(r, "q_unloaded") for r in fit.results] == pytest.approx([70, 70], 0.02)
    assert "disagree" in fit.warnings[0] and "merge" in fit.warnings[-1]


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("feed", [-0.5, 0, 0.7])
def test_a_feed_reactance_at_the_terminals_is_removed(series, feed):
    grid_hz = np.linspace(1.3e9, 1.9e9, 401)
    z = 1j * feed * (grid_hz / 1.6e9) ** np.sign(feed) + tank(grid_hz, 1.6e9, 20, 2.4)
    fit = fit_q(grid_hz, reflect(50 / z if series else 50 * z), at_terminals=True)
    assert value(fit, "q_unloaded") == pytest.approx(20, 0.005)


@pytest.mark.parametrize(("level_db", "tolerance"), [(-300, 1e-4), (-70, 0.05)])
def test_impedance_q_of_a_series_circuit_is_its_stored_energy_q(level_db, tolerance):
    grid_hz = np.geomspace(0.8e9, 1.25e9, 401)
    inductive, capacitive = 200 * grid_hz / 1e9, 200 * 1e9 / grid_hz
    s11 = reflect(20 + 1j * (inductive - capacitive))
    q = impedance_q_curve(grid_hz, s11 + noise(np.random.default_rng(0), 401, level_db))
    assert q[20:-20] == pytest.approx(np.maximum(inductive, capacitive)[20:-20] / 20, tolerance)


def test_efficiency_and_chu_ratio():
    radiating, shielded = fit_q(HZ, sweep(0.7, 113)), fit_q(HZ, sweep(0.7 * 300 / 113, 300))
    found = shield_efficiency(radiating, shielded)
    assert value(found, "efficiency") == pytest.approx(1 - 113 / 300, abs=0.003)
    assert value(found, "q_radiation") == pytest.approx(181.3, 0.01)
    with pytest.raises(InputError, match="swapped"):
        shield_efficiency(shielded, radiating)
    chu = chu_figures(radiating, 0.5 * 299792458 / (2 * np.pi * 1.6e9))
    assert (value(chu, "q_chu"), value(chu, "chu_ratio")) == pytest.approx((10, 11.3), 0.01)
    assert "below Chu's limit" in chu_figures(radiating, 1e-3).warnings[0]
