"""Gain, Z and Q on the reference bench, against the truth of the model, over varied antennas."""

import numpy as np
import pytest

from labkit.procedures.gain import AbsoluteGain
from labkit.procedures.line import SlottedLine
from labkit.procedures.q import ResonatorQ
from support.direct_bench import DirectBench, impedance_of, varied_horn, varied_patch

pytestmark = pytest.mark.slow
SEEDS = range(60)


def bench_for(seed):
    if seed % 2:
        return DirectBench(varied_patch(seed), seed=seed)
    horn, feed = varied_horn(seed)
    return DirectBench(horn, seed=seed, **feed)


def within(errors):
    """The size that 95 % of the errors do not exceed."""
    size = float(np.quantile(np.abs(errors), 0.95, method="higher"))
    print(f"95 % within {size:.3g}, worst {np.abs(errors).max():.3g}")
    return size


@pytest.mark.parametrize(
    "keys", [{}, {"technique": "ratio"}, {"receiver": "vna"}, {"against": "twin"}], ids=str
)
def test_gain_is_within_a_quarter_of_a_decibel(keys):
    errors_db = []
    for seed in SEEDS:
        bench = bench_for(seed)
        figures = bench.run(AbsoluteGain, **keys).figures
        measured_db = figures["gain"].value, figures["realized_gain"].value
        errors_db.append(np.abs(np.subtract(measured_db, bench.true_gains_db())).max())
    assert within(errors_db) < 0.25


def test_slotted_line_and_vna_give_the_impedance_and_agree():
    errors = []
    for seed in SEEDS:
        bench = bench_for(seed)
        truth = bench.true_impedance()
        line, vna = (impedance_of(bench.run(kind)) for kind in (SlottedLine, ResonatorQ))
        errors.append(np.array([line - truth, vna - truth, line - vna]) / truth)
    assert max(within(column) for column in np.transpose(errors)) < 0.04


def test_unloaded_q_is_within_two_per_cent():
    errors = []
    for seed in SEEDS:
        bench = DirectBench(varied_patch(seed), seed=seed)
        truth = bench.model.solve().figures["q_unloaded"].value
        errors.append(bench.run(ResonatorQ).figures["q_unloaded"].value / truth - 1)
    assert within(errors) < 0.02
