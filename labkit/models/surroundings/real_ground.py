"""An antenna above flat earth, by one reflected ray, after Bankov, section 6.3."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
import pydantic
from pydantic import model_validator

from labkit.data.arrays import FREE_SPACE_OHM, Floats
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.pattern import direction_angles, unit_vectors
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, Length, Unit
from labkit.models.radiation import Field, wavenumber
from labkit.models.surroundings.base import Surrounding

_LEAST_HEIGHT_WAVELENGTHS = 0.5
# Of the power in the strongest direction; less than this is a null.
_NULL = 1e-7


class RealGround(Surrounding):
    """The element stays at the origin, to which phase refers; the earth is at z = -height."""

    assumptions: ClassVar[str] = (
        "flat, uniform earth that reflects the element's free-space far field as a plane wave; "
        "there is no surface wave, and the element keeps its currents and impedance"
    )
    max_wavelengths: ClassVar[float] = 400

    kind: str = "real-ground"
    height: Length
    permittivity: Annotated[float, pydantic.Field(ge=1, le=1000)] | None = None
    conductivity: Annotated[float, pydantic.Field(ge=0, le=1e9), Unit("S/m")] = 0.0
    surface_resistance: Annotated[float, pydantic.Field(ge=0, le=1e9), Unit("ohm")] | None = None
    tilt: Annotated[Angle, pydantic.Field(ge=-180, le=180)] = 0.0
    roll: Angle = 0.0

    @model_validator(mode="after")
    def _check_earth(self) -> Self:
        by_material = self.permittivity is not None
        if by_material == (self.surface_resistance is not None) or (
            self.conductivity and not by_material
        ):
            raise InputError(
                "describe the earth either by permittivity and conductivity, or by "
                'surface_resistance ("0 ohm" is metal)'
            )
        return self

    @property
    def size_m(self) -> float:
        return 2 * self.height + self.element.size_m

    @cached_property
    def _element_axes(self) -> Floats:
        """Rows: the element's own axes, rolled about z and then tilted towards +x."""
        radial, along_theta, along_phi = unit_vectors(self.tilt, 0.0)
        cos, sin = math.cos(math.radians(self.roll)), math.sin(math.radians(self.roll))
        return np.array(
            [cos * along_theta + sin * along_phi, cos * along_phi - sin * along_theta, radial]
        )

    @cached_property
    def beam_frame(self) -> Floats:
        return self.element.beam_frame @ self._element_axes

    def _alone(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        """The element's field in the earth's axes."""
        if not (self.tilt or self.roll):
            return self.element.far_field(theta_deg, phi_deg, frequency_hz)
        radial, *across = (v @ self._element_axes.T for v in unit_vectors(theta_deg, phi_deg))
        own = direction_angles(radial)
        parts = self.element.far_field(*own, frequency_hz)
        field = sum(e[..., None] * v for e, v in zip(parts, unit_vectors(*own)[1:], strict=True))
        return np.sum(field * across[0], axis=-1), np.sum(field * across[1], axis=-1)

    def _reflections(self, cosine: Floats, frequency_hz: float) -> Field:
        """Of E_theta and E_phi. Metal gives +1 and -1."""
        if self.permittivity is None:
            surface = (1 + 1j) * (self.surface_resistance or 0.0) / FREE_SPACE_OHM
            vertical = np.full(np.shape(cosine), surface)
            horizontal = vertical * cosine
        else:
            loss = self.conductivity * FREE_SPACE_OHM / wavenumber(frequency_hz)
            relative = complex(self.permittivity, -loss)
            root = np.sqrt(relative - 1 + cosine**2)
            vertical, horizontal = root / relative, cosine / root
        return (cosine - vertical) / (cosine + vertical), (horizontal - 1) / (horizontal + 1)

    def _rays(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> tuple[Field, Field]:
        """The direct and the reflected field."""
        cosine = np.maximum(np.cos(np.radians(theta_deg)), 1e-12)
        delay = np.exp(-2j * wavenumber(frequency_hz) * self.height * cosine)
        down = self._alone(180 - theta_deg, phi_deg, frequency_hz)
        vertical, horizontal = self._reflections(cosine, frequency_hz)
        reflected = vertical * delay * down[0], horizontal * delay * down[1]
        return self._alone(theta_deg, phi_deg, frequency_hz), reflected

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        theta_deg = np.asarray(theta_deg, dtype=float)
        direct, reflected = self._rays(theta_deg, phi_deg, frequency_hz)
        above = theta_deg <= 90 + 1e-9
        return above * (direct[0] + reflected[0]), above * (direct[1] + reflected[1])

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self.height < max(
            _LEAST_HEIGHT_WAVELENGTHS * self._wavelength_m, self.element.size_m / 2
        ):
            found.append(
                "the earth is within half a wavelength or half the element's size, where it "
                "changes the currents and the impedance, which is left out"
            )
        return found

    def solve(self) -> Result:
        count = 181 + int(40 * self.height / self._wavelength_m)
        theta_deg, phi_deg = np.meshgrid(np.linspace(0, 80, count), np.arange(0.0, 360, 15))
        rays = self._rays(theta_deg.ravel(), phi_deg.ravel(), self.frequency)
        direct, reflected = np.reshape(rays, (2, 2, *theta_deg.shape))
        power = np.sum(np.abs(direct) ** 2, axis=0)
        lit = power > _NULL * power.max()
        # A receiver matched to the direct wave sees this much of the reflected one.
        echo = np.sum(reflected * direct.conj(), axis=0) / np.where(lit, power, np.inf)
        result = Result()
        if np.abs(reflected).max() ** 2 <= _NULL * power.max():
            result.warnings.append(
                "the earth changes nothing, since the element sends no power down. If it stands "
                "on an infinite ground, wrap it in a disc-ground first"
            )
        ripple = abs(echo[0, 0]) if lit[0, 0] else None
        swing_deg = (
            None if ripple is None else math.degrees(math.asin(ripple)) if ripple < 1 else 180
        )
        if ripple is None:
            result.warnings.append("no ripple at the zenith, where the element has a null")
        error_m = -np.angle(1 + echo) / wavenumber(self.frequency)
        result.figures = {
            "zenith_ripple": Figure(ripple),
            "zenith_phase_ripple": Figure(swing_deg, unit="deg"),
            "range_error": Figure(np.abs(error_m).max(), unit="m"),
        }
        series = [
            Series(f"phi = {phi_deg[row, 0]:g} deg", 90 - theta_deg[row], 1e3 * error_m[row])
            for row in (0, 6)
        ]
        result.charts.append(Chart("xy", "Carrier range error", series, "Elevation, deg", "mm"))
        return result
