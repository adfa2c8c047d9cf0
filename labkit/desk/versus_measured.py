"""The kinds of measured curve, whether from a file or from a step of a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from labkit.analysis.compare.feed_line import KnownLine
from labkit.analysis.compare.sweeps import Reflection
from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.pattern import Curve, Cut, Pattern
from labkit.data.result import Figure, Result


@dataclass(frozen=True)
class MeasuredPattern:
    """`mounted` if its angles are those of the model's beam frame, not of its own axes.

    Levels in dBi are the `quantity` "gain", "realized gain" or "directivity". `u_db` is the stated
    uncertainty of a sphere's levels; a cut holds its own.
    """

    description: ClassVar[str] = "a pattern"

    item: Cut | Pattern
    component: str = "total"
    mounted: bool = True
    figures: Mapping[str, Figure] = field(default_factory=dict)  # with a fuller uncertainty
    quantity: str = "gain"
    u_db: float | None = None


@dataclass(frozen=True)
class MeasuredSweep:
    """`line` is what is known of the line between the sweep's plane and the antenna."""

    description: ClassVar[str] = "an S11 sweep"

    reflection: Reflection
    reference_ohm: float = 50.0
    line: KnownLine = field(default_factory=KnownLine)


@dataclass(frozen=True)
class MeasuredGain:
    description: ClassVar[str] = "gain against frequency"

    curve: Curve
    realized: bool
    component: str = "total"
    azimuth_deg: float = 0.0  # from boresight, in the E plane

    @property
    def name(self) -> str:
        return "realized_gain" if self.realized else "gain"


Measured = MeasuredPattern | MeasuredSweep | MeasuredGain


def ordered_reflection(frequencies_hz: Floats, s11: Complexes, *, has_phase: bool) -> Reflection:
    """Each frequency above zero once, with the mean of its readings."""
    kept = (frequencies_hz > 0) & np.isfinite(s11)
    grid_hz, group, counts = np.unique(
        frequencies_hz[kept], return_inverse=True, return_counts=True
    )
    if not len(grid_hz):
        raise InputError("the sweep has no reading at a frequency above zero")
    real, imag = (np.bincount(group, part[kept]) / counts for part in (s11.real, s11.imag))
    return Reflection(grid_hz, real + 1j * imag, has_phase)


def step_curves(step: Result) -> list[Measured]:
    """A step's pattern or else its gain curve, and its S11 sweep."""
    found: list[Measured] = []
    component = step.data.get("component", "total")
    items = [step.data.get(name) for name in ("pattern", "cut")]
    patterns = [_without_mismatch(i, step) for i in items if isinstance(i, Cut | Pattern)]
    found += [MeasuredPattern(item, component) for item in patterns]
    for name in ("gain", "realized_gain"):
        if isinstance(curve := step.data.get(name), Curve) and len(curve.x) > 1:
            azimuth_deg = step.data.get("azimuth_deg", 0.0)
            found.append(MeasuredGain(curve, name == "realized_gain", component, azimuth_deg))
    del found[1:]
    network: Any = step.data.get("s11")
    if network is not None and len(network.f) > 1:
        s11 = network.s[:, 0, 0]
        sweep = ordered_reflection(network.f, s11, has_phase=bool(s11.imag.any()))
        found.append(MeasuredSweep(sweep, float(network.z0[0, 0].real)))
    return found


def _without_mismatch(item: Cut | Pattern, step: Result) -> Cut | Pattern:
    """A model gives gain and a step realised gain, so without S11 only the shape counts."""
    if item.unit != "dBi" or "realized_gain" not in step.figures:
        return item
    gain, realized = (step.figures.get(n, Figure(None)).value for n in ("gain", "realized_gain"))
    if gain is None or realized is None:
        return replace(item, unit="dB")
    return replace(item, level_db=item.level_db + gain - realized)


def step_gains(step: Result, frequency_hz: float) -> dict[str, MeasuredGain]:
    """A step's gain figures as curves of one point, the one without mismatch first."""
    look = step.data.get("component", "total"), step.data.get("azimuth_deg", 0.0)
    found: dict[str, MeasuredGain] = {}
    for name in ("gain", "realized_gain"):
        if name in step.figures and (figure := step.figures[name]).value is not None:
            x, y, u = np.array([[frequency_hz], [figure.value], [figure.u or 0.0]])
            curve = Curve("frequency", "Hz", x, name, "dBi", y, u)
            found[name] = MeasuredGain(curve, name == "realized_gain", *look)
    return found
