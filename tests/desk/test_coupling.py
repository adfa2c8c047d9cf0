import numpy as np
import pytest

from labkit.analysis.dips import coupling_from_dips
from labkit.cli.main import COMMANDS
from labkit.data.errors import InputError

FREQUENCIES_HZ = np.linspace(1.4e9, 1.8e9, 801)


def two_loops(coupling, q_own=250, q_patch=56, q_external=300, tuning=1.0):
    """S11 of two series RLC loops with a mutual inductance, the port being in the first."""
    f = FREQUENCIES_HZ / 1.6e9
    first, second = 1 / q_own + 1j * (f - 1 / f), 1 / q_patch + 1j * (f / tuning - tuning / f)
    z = q_external * (first + (coupling * f) ** 2 / second)
    return (z - 1) / (z + 1)


def test_a_coupling_given_without_a_warning_is_within_5_per_cent():
    random, errors = np.random.default_rng(8), []
    for _ in range(1000):
        coupling, *qs = np.exp(
            random.uniform(*np.log([[0.01, 100, 20, 20], [0.12, 1000, 300, 2000]]))
        )
        s11 = two_loops(coupling, *qs, tuning=1 + random.uniform(-0.6, 0.6) * coupling)
        try:
            result = coupling_from_dips(FREQUENCIES_HZ, s11)
        except InputError:
            continue
        if not result.warnings:
            errors.append(abs(result.figures["coupling"].value / coupling - 1))
    assert len(errors) > 60
    assert max(errors) < 0.05


def test_the_uncertainty_covers_the_noise():
    random, clean = np.random.default_rng(2), two_loops(0.06)
    truth, inside = coupling_from_dips(FREQUENCIES_HZ, clean).figures["coupling"].value, 0
    for _ in range(100):
        noisy = clean + random.normal(0, 0.005, (801, 2)) @ [1, 1j]
        figure = coupling_from_dips(FREQUENCIES_HZ, noisy).figures["coupling"]
        inside += abs(figure.value - truth) < 2 * figure.u
    assert inside >= 90


def test_mistuned_resonators_are_warned_of():
    assert (
        "unequal" in coupling_from_dips(FREQUENCIES_HZ, two_loops(0.05, tuning=1.03)).warnings[-1]
    )


def test_command_reads_magnitudes_and_refuses_one_dip(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(COMMANDS["Analyse saved files"], "coupling", "")
    for name, coupling in (("two.csv", 0.07), ("one.csv", 0.002)):
        rows = np.c_[FREQUENCIES_HZ / 1e6, 20 * np.log10(abs(two_loops(coupling)))]
        np.savetxt(
            tmp_path / name, rows, delimiter=",", header="Frequency (MHz),S11 (dB)", comments=""
        )
    outcome = cli("coupling", tmp_path / "two.csv", tmp_path / "one.csv", "--json")
    two, one = outcome.records
    assert two["figures"]["coupling"]["value"] == pytest.approx(0.07, rel=0.02)
    assert two["warnings"] == []
    assert "one.csv" in one["error"] and "only one dip" in one["error"]
    assert outcome.status == 2
