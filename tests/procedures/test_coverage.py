"""Over benches whose errors are drawn from `[uncertainty]`, k = 2 must hold the truth."""

import numpy as np
import pytest

from labkit.procedures.gain import AbsoluteGain
from labkit.procedures.line import SlottedLine
from labkit.procedures.q import ResonatorQ
from labkit.roles.station import UncertaintySettings
from support.direct_bench import DirectBench, varied_patch

pytestmark = pytest.mark.slow
SEEDS = range(200)


def drawn_bench(seed, **stated):
    """Echo and mismatch have the stated size and any phase; the other errors are normal."""
    inputs, normal = UncertaintySettings(**stated), np.random.default_rng([seed, 5]).normal
    model = varied_patch(seed)
    leak, match, line = 10 ** (inputs.directivity / 20) * np.hypot(*normal(0, 0.5**0.5, (2, 3)))
    # The stated linearity is that of the range used: for gain, the whole path's loss.
    loss_db = 20 * np.log10(4 * np.pi * 3.0 * model.frequency / 299_792_458) - 18
    return DirectBench(
        model,
        uncertainty=stated,
        seed=seed,
        probe_gain_error=normal(0, inputs.probe_gain),
        distance_error=normal(0, inputs.distance),
        attenuator_error=normal(0, inputs.linearity) * 20 / loss_db,
        receiver_error=normal(0, inputs.linearity),
        connector=inputs.connector,
        drift=abs(normal(0, inputs.drift)),
        echo=inputs.echo,
        source_vswr=inputs.source_vswr,
        detector_vswr=inputs.detector_vswr,
        vna_directivity=20 * np.log10(leak),
        vna_vswr=(1 + match) / (1 - match),
        line_residual=20 * np.log10(line),
    )


def truths(bench):
    z = bench.true_impedance()
    gains = dict(zip(("gain", "realized_gain"), bench.true_gains_db(), strict=True))
    q_unloaded = bench.model.solve().figures["q_unloaded"].value
    return gains | {"resistance": z.real, "reactance": z.imag, "q_unloaded": q_unloaded}


@pytest.mark.parametrize(
    ("kind", "keys", "stated"),
    [
        (AbsoluteGain, {}, {}),
        (
            AbsoluteGain,
            {"against": "twin"},
            {"connector": 0.05, "linearity": 0.08, "distance": 0.02},
        ),
        (SlottedLine, {"points": 21}, {}),
        (ResonatorQ, {}, {}),
    ],
    ids=["gain", "twin", "line", "q"],
)
def test_the_95_per_cent_interval_holds_the_truth(kind, keys, stated):
    scores = {}
    for seed in SEEDS:
        bench = drawn_bench(seed, **stated)
        figures = bench.run(kind, **keys).figures
        for name, truth in truths(bench).items():
            if name in figures:
                scores.setdefault(name, []).append((figures[name].value - truth) / figures[name].u)
    held = {name: float(np.mean(np.abs(each) < 2)) for name, each in scores.items()}
    print(held, {name: round(float(np.std(each)), 2) for name, each in scores.items()})
    assert held
    assert all(0.90 <= share <= 0.99 for share in held.values())
