"""What every model offers, and what a model with a pattern adds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.pattern import direction_angles, unit_vectors
from labkit.data.result import Result
from labkit.data.settings import Frequency, Resistance, Settings


def _tolerance_pairs(table: Any, prefix: str = "") -> Any:
    """A `[tolerances]` table as pairs, which keep a model hashable."""
    if isinstance(table, tuple):
        return table
    if not isinstance(table, Mapping):
        raise InputError('should be a table, with lines such as length = "0.1 mm"')
    pairs: list[tuple[str, Any]] = []
    for key, value in table.items():
        if isinstance(value, Mapping):
            pairs += _tolerance_pairs(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple):
            pairs += [(f"{prefix}{key}[{n}]", str(item)) for n, item in enumerate(value, 1)]
        else:
            pairs.append((f"{prefix}{key}", str(value)))
    return tuple(pairs)


class Model(Settings, ABC):
    """One model file. Its keys are the fields of a subclass, held in SI units and degrees."""

    assumptions: ClassVar[str]

    kind: str
    name: str = ""
    # How far the built antenna's keys may lie from these; see `labkit.models.parameters`.
    tolerances: Annotated[tuple[tuple[str, str], ...], BeforeValidator(_tolerance_pairs)] = ()

    def warnings(self) -> list[str]:
        """Where this geometry lies outside the model's range of validity."""
        return []

    @abstractmethod
    def solve(self) -> Result:
        """The figures, charts and tables particular to this kind.

        Gain, beamwidths and impedance are added by the caller from the methods below.
        """

    def sweep_hz(self) -> Floats | None:
        """The frequencies worth showing in an impedance sweep, if the model has any."""
        return None

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        """Input impedance in ohms at each frequency, or None if the model gives none."""
        return None

    @property
    def reference_ohm(self) -> float:
        """The impedance of the line that feeds it."""
        return 50.0

    @property
    def derived_symbols(self) -> dict[str, float]:
        """A deck's symbols that follow from others until `symbols` gives them a value."""
        return {}

    def __getstate__(self) -> dict[Any, Any]:
        # A worker process is sent the keys, not what was worked out from them.
        state, keys = super().__getstate__(), type(self).model_fields
        return state | {"__dict__": {k: v for k, v in state["__dict__"].items() if k in keys}}


class Antenna(Model):
    """A model with a far field. It can be the simulated antenna, or an element of another model."""

    frequency: Frequency
    z0: Resistance = 50.0

    @abstractmethod
    def far_field(
        self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float
    ) -> tuple[Complexes, Complexes]:
        """E_theta and E_phi, whose powers add up to the gain (linear, without mismatch).

        The angles have one shape, with theta in 0 to 180. Phase refers to the model's origin and
        to the current at the feed.
        """

    @property
    @abstractmethod
    def size_m(self) -> float:
        """The largest radiating dimension, which sets the far-field distance."""

    @property
    def reference_ohm(self) -> float:
        return self.z0

    def solve(self) -> Result:
        return Result()

    @cached_property
    def beam_frame(self) -> Floats:
        """Rows: the x, y and z axes of the frame in which the antenna is mounted on a bench.

        z is boresight and xz is the E plane. A model whose own axes differ overrides this.
        """
        return np.eye(3)

    def mounted_field(
        self, theta_deg: ArrayLike, phi_deg: ArrayLike, frequency_hz: float
    ) -> tuple[Complexes, Complexes]:
        """`far_field` in the beam frame. Any angles will do, a negative theta too."""
        radial, along_theta, along_phi = (
            vectors @ self.beam_frame for vectors in unit_vectors(theta_deg, phi_deg)
        )
        own_theta_deg, own_phi_deg = direction_angles(radial.reshape(-1, 3))
        e_theta, e_phi = self.far_field(own_theta_deg, own_phi_deg, frequency_hz)
        _, own_theta, own_phi = unit_vectors(own_theta_deg, own_phi_deg)
        field = (e_theta[:, None] * own_theta + e_phi[:, None] * own_phi).reshape(radial.shape)
        return np.sum(field * along_theta, axis=-1), np.sum(field * along_phi, axis=-1)
