"""What the models that use the wire solver share."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from labkit.data.arrays import Complexes, Floats, power_db
from labkit.data.pattern import circular, unit_vectors
from labkit.data.result import Figure
from labkit.data.settings import Unit
from labkit.models.base import Antenna
from labkit.models.radiation import Field
from labkit.models.wire.solver import Solver

COPPER_S_M = 5.8e7
Conductivity = Annotated[float, pydantic.Field(gt=0), Unit("S/m")]
# Beyond this ratio a minor lobe or component is rounding error.
_MOST_RATIO_DB = 120.0


class WireAntenna(Antenna):
    """An antenna whose field and impedance come from one `Solver`, built when first needed."""

    @abstractmethod
    def _build_solver(self) -> Solver: ...

    @cached_property
    def solver(self) -> Solver:
        return self._build_solver()

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        return self.solver.solve(frequency_hz).far_field(theta_deg, phi_deg)

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        return self.solver.impedance(frequencies_hz)

    @property
    def _uses_solver(self) -> bool:
        """False where a subclass gives its field by a formula instead."""
        return True

    def mounted_field(self, theta_deg: ArrayLike, phi_deg: ArrayLike, frequency_hz: float) -> Field:
        if not self._uses_solver:
            return super().mounted_field(theta_deg, phi_deg, frequency_hz)
        # A simulated bench asks thousands of times, so this skips the model's own angles.
        radial, along_theta, along_phi = (
            np.array(unit_vectors(theta_deg, phi_deg)) @ self.beam_frame
        )
        field = self.solver.solve(frequency_hz).field_vectors(radial)
        return (field * along_theta).sum(axis=-1), (field * along_phi).sum(axis=-1)

    def __getstate__(self) -> dict[Any, Any]:
        # A worker process is sent the keys, not the matrices.
        state = super().__getstate__()
        keys = type(self).model_fields
        return state | {"__dict__": {k: v for k, v in state["__dict__"].items() if k in keys}}


def axial_figures(antenna: Antenna) -> tuple[dict[str, Figure], list[str]]:
    """The figures of a circularly polarised antenna along its z axis, and a note of its hand."""
    e_theta, e_phi = antenna.far_field(np.array([0.0, 180.0]), np.zeros(2), antenna.frequency)
    right, left = np.abs(circular(e_theta, e_phi))
    forward_db, backward_db = power_db(right**2 + left**2)
    ratio = (right[0] + left[0]) / max(abs(right[0] - left[0]), 1e-300)
    figures = {
        "axial_gain": Figure(forward_db, unit="dBi"),
        "axial_ratio": Figure(min(round(2 * float(power_db(ratio)), 6), _MOST_RATIO_DB), unit="dB"),
    }
    if backward_db > -200:
        figures["front_to_back"] = Figure(forward_db - backward_db, unit="dB")
    hand = "right" if right[0] > left[0] else "left"
    return figures, [f"The wave towards +z is {hand}-handed (IEEE)"]
