"""One fitted resonance and the data it was fitted to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.result import Figure


@dataclass(frozen=True)
class Trace:
    """The fitted band. `white` is the share of the residual's power that is noise.

    `at_resonator` is the reflection with the line and ripple removed, turned so that the detuned
    resonator is a short circuit. A magnitude fit has none.
    """

    frequencies_hz: Floats
    measured: Complexes | Floats
    fitted: Complexes | Floats
    white: float
    at_resonator: Complexes | None = None

    @cached_property
    def residual_rms(self) -> float:
        return float(np.sqrt(np.mean(np.abs(self.measured - self.fitted) ** 2)))

    @property
    def structured(self) -> float:
        """The share of the residual's power that noise does not explain, even by chance."""
        chance = min(2.5 / len(self.measured) ** 0.5, 0.6)
        return max(1 - self.white / (1 - chance), 0.0)

    @property
    def inflation(self) -> float:
        """Uncertainties grow by this, as a smooth residual holds few independent points."""
        return float(np.sqrt(1 + self.structured * len(self.measured) / 4))


@dataclass(frozen=True)
class Mode:
    """`diameter` and `level` (off resonance) are as measured, before the line's loss is removed.

    `tilt` is how much more that level changes over a bandwidth than a line's can, in nepers.
    With `own_level` it was counted as the antenna's, and not removed.
    """

    trace: Trace
    frequency_hz: float
    q_loaded: float
    diameter: float
    level: float
    figures: dict[str, Figure]
    overlapping: bool = False
    ripple: float = 0.0
    merged: bool = False
    tilt: float = 0.0
    own_level: bool = False

    @staticmethod
    def from_fit(
        trace: Trace, values: Floats, u: Floats, *, overlapping: bool, ripple: float
    ) -> Mode:
        """From fL, QL, Q0, coupling, diameter, level, delay and a symmetric notch's Q0."""
        figures = {
            "frequency": Figure(values[0], u[0], "Hz"),
            "q_loaded": Figure(values[1], u[1]),
            "q_unloaded": Figure(values[2], u[2]),
            "coupling": Figure(values[3], u[3]),
            "line_delay": Figure(values[6], u[6], "s"),
            "q_unloaded_symmetric": Figure(values[7] if values[7] > 0 else None, u[7]),
        }
        frequency_hz, q_loaded, _, _, diameter, level = values[:6]
        return Mode(trace, frequency_hz, q_loaded, diameter, level, figures, overlapping, ripple)

    @property
    def bandwidth_hz(self) -> float:
        return self.frequency_hz / self.q_loaded

    @property
    def misfit(self) -> float:
        """The part of the residual that is not noise, over the circle's diameter."""
        return float(self.trace.residual_rms * np.sqrt(self.trace.structured) / self.diameter)
