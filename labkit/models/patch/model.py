"""The `patch` model file."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Inductance, Length, Offset, Unit
from labkit.models.base import Antenna
from labkit.models.patch.cavity import COPPER_S_M, Mode, Substrate
from labkit.models.patch.rectangle import fringing_mode, walled_mode
from labkit.models.radiation import wavenumber


class Patch(Antenna):
    """A probe-fed patch on an infinite ground at z = 0, centred on the origin."""

    assumptions: ClassVar[str] = (
        "cavity model of a thin patch on an infinite ground: nothing radiates behind it, and "
        "surface waves and higher modes are left out"
    )

    kind: str = "patch"
    length: Length
    width: Length
    height: Length
    permittivity: Annotated[float, Field(ge=1, le=1000)]
    loss_tangent: Annotated[float, Field(ge=0, le=1)] = 0.0
    conductivity: Annotated[float, Field(gt=0), Unit("S/m")] = COPPER_S_M
    edge: Literal["fringing", "magnetic-wall"] = "fringing"
    feed_offset: Offset
    probe_radius: Length = 0.635e-3
    probe_inductance: Inductance | None = None

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if abs(self.feed_offset) > self.length / 2:
            raise InputError("feed_offset: the probe misses the patch. Measure it from the centre")
        return self

    @cached_property
    def _mode(self) -> Mode:
        substrate = Substrate(self.height, self.permittivity, self.loss_tangent, self.conductivity)
        build = fringing_mode if self.edge == "fringing" else walled_mode
        return build(substrate, self.length, self.width)

    @cached_property
    def _probe_henry(self) -> float:
        if self.probe_inductance is not None:
            return self.probe_inductance
        around = wavenumber(self._mode.frequency_hz) * self.permittivity**0.5 * self.probe_radius
        per_m = FREE_SPACE_OHM / (2 * np.pi * LIGHT_SPEED_M_S)
        return per_m * self.height * max(math.log(2 / around) - np.euler_gamma, 0.0)

    @property
    def size_m(self) -> float:
        return math.hypot(self.length, self.width)

    def impedance(self, frequencies_hz: Floats) -> Complexes:
        frequencies_hz = np.asarray(frequencies_hz, dtype=float)
        probe = 2j * np.pi * frequencies_hz * self._probe_henry
        return np.asarray(self._mode.impedance(frequencies_hz, self.feed_offset) + probe)

    def sweep_hz(self) -> Floats:
        half_span = min(4 / self._mode.q_unloaded, 0.3)
        return self._mode.frequency_hz * np.linspace(1 - half_span, 1 + half_span, 401)

    def far_field(
        self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float
    ) -> tuple[Complexes, Complexes]:
        e_theta, e_phi = self._mode.field(theta_deg, phi_deg, frequency_hz)
        voltage = self._mode.impedance(np.array([frequency_hz]), self.feed_offset)[0]
        phase = 1j * math.copysign(1, self.feed_offset) * voltage / abs(voltage)
        return phase * e_theta, phase * e_phi

    def solve(self) -> Result:
        mode = self._mode
        return Result(
            {
                "frequency": Figure(mode.frequency_hz, unit="Hz"),
                "q_unloaded": Figure(mode.q_unloaded),
                "q_radiation": Figure(mode.q_radiation),
                "efficiency": Figure(mode.efficiency),
            }
        )
