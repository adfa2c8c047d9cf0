"""How far a measurement may lie from its model."""

from typing import Annotated

from pydantic import Field

from labkit.data.settings import Angle, Decibels, Percent, Settings, Spread


class Tolerances(Settings):
    """The keys of a plan's `[compare]` table. From Python, None leaves a quantity unjudged."""

    pattern: Spread | None = 1.0  # rms, above the floor
    floor: Annotated[Decibels, Field(lt=0, ge=-100)] = -20.0  # against the peak
    sector: Annotated[Angle, Field(gt=0, le=180)] = 180.0  # on each side of the model's peak
    beamwidth: Percent | None = 10.0
    gain: Spread | None = 1.0  # also of directivity
    axial_ratio: Spread | None = 1.5
    reflection: Annotated[float, Field(ge=0, le=2)] | None = 0.1  # distance on the Smith chart
    s11: Spread | None = None  # rms of |S11| in dB, above the floor
    # The model's impedance may also slide along the frequency axis by this much.
    frequency: Annotated[Percent, Field(le=50)] | None = 0.75
    q: Percent | None = 15.0

    align_pointing: bool = False
    align_level: bool | None = None  # none: only where a level is relative

    @property
    def slide(self) -> float:
        """`frequency` as a fraction."""
        return (self.frequency or 0.0) / 100
