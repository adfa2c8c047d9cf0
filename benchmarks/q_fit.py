"""labkit's Q fit against scikit-rf's NLQFIT7, in speed and accuracy, on the same 200 sweeps.

Run from the project's root: python benchmarks/q_fit.py [SEED]
"""

import logging
import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import skrf
from skrf.qfactor import Qfactor

from labkit.analysis.resonance import fit_q
from support.resonators import random_resonator

SWEEPS = 200
MOST_ITERATIONS = 100


class Endless(logging.Filter):
    """NLQFIT7 has no limit on its iterations, and on some sweeps never ends. It logs each one."""

    def filter(self, record: logging.LogRecord) -> bool:
        if f"Iteration {MOST_ITERATIONS}," in record.getMessage():
            raise RuntimeError("no convergence")
        return False


def with_labkit(network: Any) -> float:
    return fit_q(network.f, network.s[:, 0, 0]).figures["q_unloaded"].value or np.nan


def with_scikit_rf(network: Any) -> float:
    fit = Qfactor(network, res_type="reflection")
    return float(np.real(fit.Q_unloaded(fit.fit(method="NLQFIT7"))))


def timed(fit: Callable[[Any], float], network: Any) -> tuple[float, float]:
    """The unloaded Q, NaN if the fit raised, and the CPU seconds it took."""
    start_s = time.process_time()
    try:
        q = fit(network)
    except (ValueError, ArithmeticError, RuntimeError):
        q = np.nan
    return q, time.process_time() - start_s


def main(seed: int = 0) -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("skrf.qfactor").setLevel(logging.DEBUG)
    logging.getLogger("skrf.qfactor").addFilter(Endless())
    rng = np.random.default_rng(seed)
    cases = [random_resonator(rng) for _ in range(SWEEPS)]
    networks = [skrf.Network(f=case.frequencies_hz, f_unit="Hz", s=case.s11) for case in cases]
    mean_s = []
    for name, fit in (("labkit", with_labkit), (f"scikit-rf {skrf.__version__}", with_scikit_rf)):
        q, seconds = np.transpose([timed(fit, network) for network in networks])
        error = np.abs(q / [case.q_unloaded for case in cases] - 1)
        mean_s.append(seconds[np.isfinite(q)].mean())  # a fit that was given up is not timed
        print(
            f"{name:<16} {1e3 * mean_s[-1]:6.2f} ms a fit; of {SWEEPS}, within 2 %: "
            f"{np.sum(error < 0.02)}, over 10 % off: {np.sum(error > 0.1)}, "
            f"no answer: {np.isnan(q).sum()}"
        )
    print(f"labkit is {mean_s[1] / mean_s[0]:.1f} times as fast")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
