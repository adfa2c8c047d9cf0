"""Direction from phase differences: three elements, or two in a lens. After Bankov, 7.4."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, wrap_deg
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, AngleStep, Frequency, Length
from labkit.models.base import Model
from labkit.models.patch.cavity import Permittivity
from labkit.models.radiation import check_size, wavenumber

_LINEAR = 0.05
_STEP_DEG = 1e-3


class DirectionFinder(Model):
    """A phase difference is the lead of the element towards +x (or +y) over its neighbour."""

    assumptions: ClassVar[str] = (
        "one plane wave on identical point elements with no coupling; in a lens, single rays "
        "with no reflection or diffraction"
    )

    kind: str = "direction-finder"
    frequency: Frequency
    layout: Literal["three-element", "lens"] = "three-element"
    spacing: Length
    lens_radius: Length | None = None
    permittivity: Permittivity | None = None
    phase_differences: tuple[Angle, ...] | None = None
    phase_uncertainty: AngleStep | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_size(max(self.spacing, self.lens_radius or 0), self.frequency, 100)
        lens = self.layout == "lens"
        for key in ("lens_radius", "permittivity"):
            if (getattr(self, key) is None) == lens:
                raise InputError(f'{key}: this key goes with layout = "lens", and only with it')
        if self.lens_radius and self.spacing / 2 * self._index >= self.lens_radius:
            raise InputError(
                "spacing: the elements lie beyond the lens radius over √permittivity, where some "
                "directions have several rays or none. Move them in, or enlarge the lens"
            )
        if self.phase_differences is not None and len(self.phase_differences) != 2 - lens:
            wanted = "one angle in a list" if lens else "two angles: along x, then along y"
            raise InputError(f"phase_differences: give {wanted}")
        if self.phase_uncertainty and self.phase_differences is None:
            raise InputError("phase_uncertainty: this key goes only with phase_differences")
        return self

    @property
    def _index(self) -> float:
        return math.sqrt(self.permittivity or 1)

    def phase_difference_deg(self, theta_deg: Floats) -> Floats:
        """Between a pair of elements, for a source in their plane; not wrapped."""
        theta = np.radians(theta_deg)
        if self.lens_radius:
            near_m, far_m = (self._path_m(theta, side * self.spacing / 2) for side in (1, -1))
            return np.degrees(wavenumber(self.frequency) * (far_m - near_m))
        return np.degrees(wavenumber(self.frequency) * self.spacing * np.sin(theta))

    def _path_m(self, theta: Floats, x_m: float) -> Floats:
        """The optical path to an element: by Fermat's principle the least over entry points."""
        assert self.lens_radius
        radius_m = self.lens_radius
        low, high = theta - np.pi / 2, theta + np.pi / 2
        for _ in range(50):
            entry = (low + high) / 2  # from the axis, like theta
            inside_m = np.hypot(radius_m * np.sin(entry) - x_m, radius_m * np.cos(entry))
            rises = np.sin(entry - theta) > self._index * x_m * np.cos(entry) / inside_m
            low, high = np.where(rises, low, entry), np.where(rises, entry, high)
        return np.asarray(self._index * inside_m - radius_m * np.cos(entry - theta))

    def _slope(self, theta_deg: float) -> float:
        below, above = self.phase_difference_deg(theta_deg + _STEP_DEG * np.array([-1, 1]))
        return float((above - below) / (2 * _STEP_DEG))

    def _angle_deg(self, phase_deg: float) -> float:
        """The theta that gives this phase difference, or 90 deg if none does."""
        from scipy.optimize import brentq

        def excess(theta_deg: float) -> float:
            return float(self.phase_difference_deg(np.array([theta_deg]))[0]) - abs(phase_deg)

        if abs(phase_deg) < 1e-9:
            return 0.0
        return math.copysign(brentq(excess, 0, 90) if excess(90) > 0 else 90, phase_deg)

    def solve(self) -> Result:
        theta_deg = np.linspace(-90, 90, 1801)
        phase_deg, slope = self.phase_difference_deg(theta_deg), self._slope(0.0)
        bent = np.abs(phase_deg - slope * theta_deg) > _LINEAR * np.abs(slope * theta_deg) + 1e-9
        result = Result(
            {
                "slope": Figure(slope),
                "linear_angle": Figure(np.abs(theta_deg[bent]).min(initial=90), unit="deg"),
                "unambiguous_angle": Figure(self._angle_deg(180.0), unit="deg"),
            },
            data={"phase": Curve("theta", "deg", theta_deg, "phase difference", "deg", phase_deg)},
        )
        series = [Series("Phase difference", theta_deg, phase_deg)]
        if self.lens_radius:
            bare = DirectionFinder(frequency=self.frequency, spacing=self.spacing)
            bare_deg = bare.phase_difference_deg(theta_deg)
            series.append(Series("Without the lens", theta_deg, bare_deg, "model"))
        result.charts.append(Chart("xy", "Phase against angle", series, "Theta, deg", "Phase, deg"))
        if self.phase_differences:
            self._add_bearing(result, wrap_deg(self.phase_differences), float(phase_deg[-1]))
        return result

    def _add_bearing(self, result: Result, phases_deg: Floats, most_deg: float) -> None:
        along_deg = float(phases_deg[0] if self.lens_radius else np.hypot(*phases_deg))
        u_deg = self.phase_uncertainty
        if abs(along_deg) > most_deg * (1 + 1e-9) + 3 * (u_deg or 0):
            raise InputError(
                f"phase_differences: no direction gives {abs(along_deg):.4g} deg, as the most is "
                f"{most_deg:.4g} deg. Check the spacing, and calibrate the channels' phases"
            )
        theta_deg = self._angle_deg(along_deg)
        at_horizon = most_deg - abs(along_deg) <= (u_deg or 0)
        u_theta = u_deg / self._slope(theta_deg) if u_deg and not at_horizon else None
        result.figures["theta"] = Figure(theta_deg, u_theta, "deg")
        if at_horizon:
            result.warnings.append("the source is at the horizon, where theta is poorly known")
        if self.lens_radius:
            return
        if along_deg <= (u_deg or 0):
            result.figures["phi"] = Figure(None, unit="deg")
            result.warnings.append("no phi: the source is at the zenith")
        else:
            phi_deg = math.degrees(math.atan2(phases_deg[1], phases_deg[0])) % 360
            u_phi = math.degrees(u_deg / along_deg) if u_deg else None
            result.figures["phi"] = Figure(phi_deg, u_phi, "deg")

    def warnings(self) -> list[str]:
        found, limit_deg = [], self._angle_deg(180.0)
        if limit_deg < 89.9:
            found.append(
                f"the phase wraps {limit_deg:.1f} deg off the axis: a source further out is "
                "mistaken for a nearer one"
            )
        if self.lens_radius and 4 * self.lens_radius * self.frequency < LIGHT_SPEED_M_S:
            found.append("the lens is under half a wavelength across, too small for rays")
        return found
