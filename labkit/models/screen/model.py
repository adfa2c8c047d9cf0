"""The `screen` model file."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.pattern import total_db, unit_vectors
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, Decibels, Length, Percent, Settings, Unit
from labkit.models.base import Antenna
from labkit.models.screen import optimizer, synthesis
from labkit.models.screen.describe import describe
from labkit.models.screen.field import ScreenField
from labkit.models.screen.mesh import Mesh, Polarization, Shape
from labkit.models.screen.sources import CARDIOID, Source, array_on_ground, line_power

MAX_UNKNOWNS = 100_000
MAX_SOURCE_WAVELENGTHS = 100
_MIN_DISTANCE_WAVELENGTHS = 0.1
_STEP_WAVELENGTHS, _COARSE_WAVELENGTHS, _COARSEST_WAVELENGTHS = 0.05, 0.075, 0.25
_LINE_WAVELENGTHS = 10
# A bare metal edge sends a wave down the sheet, and the foot must be far for its echo to fade.
_HALF_PLANE_WAVELENGTHS = 500
_KEPT_UNKNOWNS = 2_000_000  # over all the frequencies whose solutions are kept

_SheetResistance = Annotated[float, Field(ge=0, le=1e9), Unit("ohm")]
_SheetReactance = Annotated[float, Field(ge=-1e9, le=1e9), Unit("ohm")]
_Point = tuple[Annotated[Angle, Field(ge=0, le=180)], _SheetResistance, _SheetReactance]

# The profiles with which each of these keys has a meaning.
_PROFILES_OF_KEY = {
    "transition": ("optics", "restored", "optimized"),
    "harmonics": ("restored",),
    "passive": ("restored",),
    "horizon_priority": ("optimized",),
    "sheet_resistance": ("uniform",),
    "sheet_reactance": ("uniform",),
    "points": ("table",),
}


class LineArray(Settings):
    """Magnetic line currents in a row along x, on a strip of metal."""

    count: Annotated[int, Field(ge=1, le=1000, strict=True)]
    spacing: Length
    ground: Length
    steer_theta: Annotated[Angle, Field(ge=-90, le=90)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.count - 1) * self.spacing >= self.ground:
            raise InputError("the row is wider than its ground. Widen ground")
        return self


class Screen(Antenna):
    """A line source along y at the origin, and a thin sheet beside or round it."""

    assumptions: ClassVar[str] = (
        "a two-dimensional problem: the source and a thin sheet are uniform along y, and only the "
        "xz plane is solved. Gain and the pattern out of that plane are those of a uniform line "
        "source_length long. The sheet is a resistor in series with an inductor or a capacitor"
    )

    kind: str = "screen"
    shape: Shape = "flat"
    polarization: Polarization = "H"
    distance: Length
    profile: Literal["optics", "restored", "optimized", "table", "uniform", "metal", "none"]
    edge_elevation: Annotated[Angle, Field(ge=-45, le=89.5)] = 10.0
    length: Length | None = None
    transition: Annotated[Angle, Field(ge=1, le=45)] = 10.0
    harmonics: Annotated[int, Field(ge=1, le=100, strict=True)] | None = None
    passive: bool = True
    horizon_priority: Annotated[Decibels, Field(ge=0, le=40)] = 0.0
    sheet_resistance: _SheetResistance = 0.0
    sheet_reactance: _SheetReactance = 0.0
    points: Annotated[tuple[_Point, ...], Field(max_length=10_000)] = ()
    band: Annotated[Percent, Field(le=30)] = 0.0
    step: Length | None = None
    source_length: Length | None = None
    array: LineArray | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        given = self.model_fields_set
        for key, profiles in _PROFILES_OF_KEY.items():
            if key in given and self.profile not in profiles:
                raise InputError(f"{key} goes only with profile {' or '.join(profiles)}")
        if self.length and self.shape != "flat":
            raise InputError('length goes only with shape = "flat"')
        if "edge_elevation" in given and (self.shape == "closed" or self.profile == "table"):
            raise InputError(
                "leave edge_elevation out: a closed screen has no edge, and a table starts at its "
                "first point"
            )
        if self.profile == "uniform" and not (self.sheet_resistance or self.sheet_reactance):
            raise InputError("a uniform sheet needs sheet_resistance or sheet_reactance")
        if self.shape == "closed" and self.profile in ("metal", "optimized"):
            raise InputError(f'a closed screen cannot be {self.profile}. Use shape = "concave"')
        if self.profile == "table":
            angles = [point[0] for point in self.points]
            if len(angles) < 2 or np.any(np.diff(angles) <= 0):
                raise InputError(
                    'points: give two or more, like ["85 deg", "1887 ohm", "0 ohm"], with the '
                    "angle from the zenith rising"
                )
            if self.shape != "closed" and not 0.5 <= angles[0] <= 135:
                raise InputError("points: the first is the top edge; put it at 0.5 to 135 deg")
        if self.profile == "optimized" and self.edge_elevation < 0:
            raise InputError("edge_elevation: an optimized screen must reach the horizon")
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        mesh = self._mesh
        if mesh.distance < _MIN_DISTANCE_WAVELENGTHS:
            raise InputError("distance is under 0.1 wavelength. Check its unit and the frequency")
        most = optimizer.MAX_UNKNOWNS if self.profile == "optimized" else MAX_UNKNOWNS
        if mesh.length / mesh.longest_step > most:
            raise InputError(
                f"this screen has {mesh.length / mesh.longest_step:.6g} unknowns, over the limit "
                f"of {most} for profile {self.profile}. Make it smaller or shorter"
            )
        if mesh.step > min(_COARSEST_WAVELENGTHS, mesh.distance):
            raise InputError("step is over a quarter wavelength, or over distance. Shorten it")
        if self.profile == "optimized" and mesh.shape == "flat" and mesh.theta[-6] < 0.6 * np.pi:
            raise InputError("length: an optimized screen must reach well below the source")
        if max(self._line_m, self._ground_m) > MAX_SOURCE_WAVELENGTHS * self._wavelength_m:
            raise InputError(f"the source is over {MAX_SOURCE_WAVELENGTHS} wavelengths across")
        if self.array and self.polarization != "H":
            raise InputError('the array is of magnetic currents: it needs polarization = "H"')
        if self._ground_m / 2 >= self.distance and self.profile != "none":
            raise InputError("the array's ground reaches the screen. Increase distance")
        return self

    @property
    def _wavelength_m(self) -> float:
        return LIGHT_SPEED_M_S / self.frequency

    @property
    def _line_m(self) -> float:
        return self.source_length or _LINE_WAVELENGTHS * self._wavelength_m

    @property
    def _ground_m(self) -> float:
        return self.array.ground if self.array else 0.0

    @property
    def size_m(self) -> float:
        # The foot of a flat screen is barely lit, so it does not count.
        return max(2 * self.distance, self._line_m, self._ground_m)

    @cached_property
    def beam_frame(self) -> Floats:
        if self.polarization == "H":
            return np.eye(3)
        return np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])

    @cached_property
    def _mesh(self) -> Mesh:
        distance = self.distance / self._wavelength_m
        top = math.radians(self.points[0][0] if self.points else 90 - self.edge_elevation)
        top = 0.0 if self.shape == "closed" else top
        metal = self.profile == "metal" and self.polarization
        if self.shape != "flat":
            length = 2 * (np.pi - top) * distance
        else:
            least = _HALF_PLANE_WAVELENGTHS if metal == "H" else 10
            length = self.length / self._wavelength_m if self.length else max(10 * distance, least)
        # A current along a bare edge is singular there, which a near source feels.
        step = _STEP_WAVELENGTHS * (min(math.sqrt(distance / 20), 1) if metal == "E" else 1)
        if self.profile == "optimized" and distance < optimizer.CLOSE_WAVELENGTHS:
            step /= 2
        step = self.step / self._wavelength_m if self.step else step
        return Mesh(self.shape, self.polarization, distance, top, length, step)

    @property
    def _target(self) -> synthesis.Target:
        return synthesis.Target(math.radians(self.transition))

    @property
    def _order(self) -> int:
        return self.harmonics or min(math.ceil(5 * self._mesh.distance) + 1, 25)

    @property
    def _band_ratios(self) -> list[float]:
        return [1.0, 1 - self.band / 100, 1 + self.band / 100] if self.band else [1.0]

    @cached_property
    def _knots(self) -> tuple[Floats, Complexes] | None:
        """Angles and impedances of a profile that is given by points."""
        if self.profile == "optimized":
            return optimizer.optimize_profile(
                self._mesh, self._target, self._band_ratios, self.horizon_priority
            )
        if not self.points:
            return None
        theta_deg, resistance, reactance = np.transpose(self.points)
        return np.radians(theta_deg), (resistance + 1j * reactance) / FREE_SPACE_OHM

    @cached_property
    def _restored(self) -> Complexes:
        with np.errstate(all="ignore"):
            impedance = synthesis.restored_profile(self._mesh, self._target, self._order)
        if not np.isfinite(impedance).all():
            raise InputError("harmonics: too many for a screen this close. Use fewer")
        return impedance

    @cached_property
    def _sheet(self) -> Complexes | None:
        """The impedance at each node, in units of that of free space."""
        mesh = self._mesh
        if self.profile == "none":
            return None
        if self._knots:
            return synthesis.tabulated_profile(*self._knots, mesh.theta)
        if self.profile == "optics":
            return synthesis.optics_profile(mesh, self._target, mesh.theta)
        if self.profile == "restored":
            exact = self._restored
            return np.maximum(exact.real, 0) + 1j * exact.imag if self.passive else exact
        ohm = complex(self.sheet_resistance, self.sheet_reactance)
        return np.full(len(mesh.theta), ohm / FREE_SPACE_OHM)

    def _source(self, ratio: float) -> Source:
        if self.array is None:
            return CARDIOID
        array, per_m = self.array, ratio / self._wavelength_m
        beam = math.radians(array.steer_theta)
        return array_on_ground(array.count, array.spacing * per_m, array.ground * per_m, beam)

    @cached_property
    def _fields(self) -> dict[float, ScreenField]:
        return {}

    def _field(self, frequency_hz: float) -> ScreenField:
        if frequency_hz in self._fields:
            return self._fields[frequency_hz]
        ratio, sheet = frequency_hz / self.frequency, self._sheet
        split = math.ceil(ratio / 1.5)
        mesh = self._mesh.scaled(ratio, split)
        if mesh.unknowns > MAX_UNKNOWNS:
            raise InputError(f"at {frequency_hz:.4g} Hz the screen is over {MAX_UNKNOWNS} unknowns")
        if sheet is not None:
            nodes = np.arange(mesh.unknowns + 2) / split
            sheet = np.asarray(np.interp(nodes, np.arange(len(sheet)), sheet))
            sheet = synthesis.at_frequency(sheet, ratio)
        if len(self._fields) * mesh.unknowns >= _KEPT_UNKNOWNS:
            self._fields.pop(next(iter(self._fields)), None)
        field = self._fields[frequency_hz] = ScreenField(mesh, sheet, self._source(ratio))
        return field

    def far_field(
        self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float
    ) -> tuple[Complexes, Complexes]:
        field = self._field(frequency_hz)
        radial, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
        x, y, z = np.moveaxis(radial, -1, 0)
        line = self._line_m * frequency_hz / LIGHT_SPEED_M_S
        gain = field.efficiency / (field.mean_square * line_power(line))
        level = math.sqrt(gain) * field.pattern(np.arctan2(x, z)) * np.sinc(line * y)
        if self.polarization == "E":
            return level * along_theta[..., 1], level * along_phi[..., 1]
        return level * along_phi[..., 1], -level * along_theta[..., 1]

    def warnings(self) -> list[str]:
        mesh = self._mesh
        found: list[str] = []
        if self.profile == "none":
            return found
        if mesh.step > _COARSE_WAVELENGTHS:
            found.append("step is over 0.075 wavelength, which blurs the shadow: shorten it")
        if mesh.distance < 0.5 - 1e-9:
            found.append("the screen is within half a wavelength, where a real source is no line")
        if mesh.shape == "flat" and mesh.theta[-1] < math.radians(165):
            found.append("the screen's foot is in view of the source and leaks: increase length")
        if self.profile == "restored" and self._order > 3 + 8 * mesh.distance + 1e-6:
            found.append("so many harmonics make the profile oscillate this close in: use fewer")
        if self.profile == "restored" and not self.passive and self._restored.real.min() < -1e-6:
            found.append("the resistance is negative in places: no passive sheet can do this")
        if self.array and self._source(1.0).order > 2 * np.pi * mesh.distance:
            found.append("the screen is in the array's reactive field, which is not modelled")
        return found

    def solve(self) -> Result:
        fields = [self._field(self.frequency * ratio) for ratio in self._band_ratios]
        result = describe(fields, self._sheet, self._knots, self._wavelength_m)
        # The peak lies in the xz plane, which spares a search of the sphere.
        cut = result.data["pattern"]
        peak_deg = cut.angle_deg[[cut.level_db.argmax()]]
        peak = self.far_field(np.abs(peak_deg), 180.0 * (peak_deg < 0), self.frequency)
        result.figures["gain"] = Figure(total_db(*peak)[0], unit="dBi")
        if self.profile == "restored":
            result.notes.append(f"the target was expanded up to harmonic {self._order}")
            if self.passive and self._restored.real.min() < 0:
                result.notes.append("negative resistance was set to zero, as passive = true asks")
        if self.array and self.profile in _PROFILES_OF_KEY["transition"]:
            result.notes.append("the profile was made for a cardioid source, not for this array")
        return result
