"""Both polarisations over a positioner's grid, at one or many frequencies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import Floats
from labkit.data.pattern import Pattern, total_db

NEAR_NOISE, COMPRESSED = 1, 2


@dataclass(frozen=True)
class SphereScan:
    """`field[component, row, column, frequency]`, NaN where the grid was not measured.

    `axes` names the rows and columns and gives their angles in degrees: theta and phi, or azimuth
    and elevation. `components` are theta and phi, unless they have no phase to be turned into
    those. `flags[row, column, frequency]` holds the bits `NEAR_NOISE` and `COMPRESSED`.
    """

    frequencies_hz: Floats
    axes: dict[str, Floats]
    theta_deg: Floats
    phi_deg: Floats
    field: NDArray[np.complex64]
    flags: NDArray[np.int8]
    components: tuple[str, str] = ("theta", "phi")
    has_phase: bool = True
    unit: str = "dB"

    @property
    def measured(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.field[:, :, :, 0]).all(axis=0))

    def pattern(self, index: int) -> Pattern:
        """The sphere at the frequency of this index."""
        measured = self.measured
        first, second = self.field[:, :, :, index][:, measured].astype(complex)
        known = self.components == ("theta", "phi")
        return Pattern(
            self.theta_deg[measured],
            self.phi_deg[measured],
            total_db(first, second),
            self.unit,
            float(self.frequencies_hz[index]),
            e_theta=first if known else None,
            e_phi=second if known else None,
            has_phase=self.has_phase,
        )
