"""The keys of a `patch` model file, their checks, and the modes that they describe."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.data.errors import InputError
from labkit.data.settings import Angle, Capacitance, Inductance, Length, Offset, Resistance, Unit
from labkit.data.units import format_quantity
from labkit.models.base import Antenna
from labkit.models.patch.cavity import (
    COPPER_S_M,
    Conductivity,
    LossTangent,
    Mode,
    Permittivity,
    Substrate,
)
from labkit.models.patch.post import DiscPost, Post, RectanglePost
from labkit.models.patch.rectangle import RectangleMode, flush_mode, fringing_mode, walled_mode
from labkit.models.patch.ring import RingMode, flush_ring, fringing_ring, walled_ring
from labkit.models.radiation import check_size, wavenumber

MAX_WAVELENGTHS = 50
_SIZES = {"rectangle": ("length", "width"), "disc": ("radius",), "ring": ("radius", "inner_radius")}
_RECTANGLES = {"fringing": fringing_mode, "magnetic-wall": walled_mode, "flush": flush_mode}
_RINGS = {"fringing": fringing_ring, "magnetic-wall": walled_ring, "flush": flush_ring}
# Keys that would be ignored, unless another key has one of these values.
_ONLY_WITH = {
    "side_walls": ("shape", ("rectangle",)),
    "mode_split": ("shape", ("disc", "ring")),
    "post_radius": ("shape", ("rectangle", "disc")),
    "hand": ("feed", ("divider", "hybrid")),
    "divider_impedance": ("feed", ("divider",)),
    "divider_length": ("feed", ("divider",)),
    "feed_offset": ("feed", ("probe", "divider", "hybrid")),
    "feed_offset_y": ("feed", ("probe", "divider", "hybrid")),
    "probe_inductance": ("feed", ("probe", "divider", "hybrid")),
    "series_capacitance": ("feed", ("probe", "divider", "hybrid")),
}


class PatchGeometry(Antenna):
    """On an infinite ground at z = 0, centred on the origin."""

    kind: str = "patch"
    shape: Literal["rectangle", "disc", "ring"] = "rectangle"
    length: Length | None = None
    width: Length | None = None
    radius: Length | None = None
    inner_radius: Length | None = None
    height: Length
    permittivity: Permittivity
    loss_tangent: LossTangent = 0.0
    conductivity: Conductivity = COPPER_S_M
    edge: Literal["fringing", "magnetic-wall", "flush"] = "fringing"
    side_walls: bool = False
    mode_split: Annotated[float, Unit("Hz")] = 0.0

    feed: Literal["probe", "divider", "hybrid", "post"] = "probe"
    feed_offset: Offset | None = None
    feed_offset_y: Offset | None = None
    probe_radius: Length = 0.635e-3
    probe_inductance: Inductance | None = None
    series_capacitance: Capacitance | None = None
    shunt_inductance: Annotated[Inductance, Field(gt=0)] | None = None
    hand: Literal["right", "left"] | None = None
    divider_impedance: Resistance | None = None
    divider_length: Annotated[Angle, Field(ge=0)] = 0.0

    post_radius: Length | None = None
    post_capacitance: Capacitance | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys()
        if self.radius and self.inner_radius and self.inner_radius >= self.radius:
            raise InputError("inner_radius: it must be less than radius")
        check_size(self.size_m, self.frequency, MAX_WAVELENGTHS)
        if self.height > self.size_m:
            raise InputError("height: the substrate is too thick, being over the patch's size")
        if self.post_radius and self.post_radius > self._least_side_m / 8:
            raise InputError("post_radius: it is over an eighth of the patch, too thick to model")
        for x_m, y_m in self._probes_m:
            self._check_probe(x_m, y_m)
        for mode in self._modes:
            check_size(self.size_m, mode.frequency_hz, MAX_WAVELENGTHS)
        return self

    def _check_keys(self) -> None:
        for key in ("length", "width", "radius", "inner_radius"):
            if (getattr(self, key) is None) == (key in _SIZES[self.shape]):
                needed = " and ".join(_SIZES[self.shape])
                raise InputError(f'{key}: a patch of shape = "{self.shape}" takes {needed}')
        for key, (other, values) in _ONLY_WITH.items():
            given = getattr(self, key) != type(self).model_fields[key].default
            if given and getattr(self, other) not in values:
                choices = " or ".join(f'"{value}"' for value in values)
                raise InputError(f"{key}: this key goes only with {other} = {choices}")
        if self.feed != "post" and self.feed_offset is None:
            raise InputError("feed_offset: this key is needed; add it")
        if self.post_radius is None and (self.post_capacitance or self.feed == "post"):
            raise InputError("post_radius: this key is needed for a post; add it")

    def _check_probe(self, x_m: float, y_m: float) -> None:
        from_centre_m = math.hypot(x_m, y_m)
        if self.length and self.width:
            hits = abs(x_m) <= self.length / 2 and abs(y_m) <= self.width / 2
        else:
            hits = (self.inner_radius or 0.0) <= from_centre_m <= self.size_m / 2
        if not hits:
            raise InputError("feed_offset: the probe misses the patch. Measure it from the centre")
        if from_centre_m <= (self.post_radius + self.probe_radius if self.post_radius else 1e-9):
            raise InputError(
                "feed_offset: a probe at the centre, or touching the post, does not excite the "
                'working mode. Move it out, or use feed = "post" for the capacitor mode'
            )
        if self.feed != "probe" and min(x_m, y_m) < 0:
            raise InputError("feed_offset: two feeds lie on +x and +y. Set the sense with `hand`")

    @property
    def size_m(self) -> float:
        return 2 * self.radius if self.radius else math.hypot(self.length or 0, self.width or 0)

    @property
    def _least_side_m(self) -> float:
        return min(self.length or self.size_m, self.width or self.size_m)

    @property
    def _probes_m(self) -> list[tuple[float, float]]:
        x_m, y_m = self.feed_offset, self.feed_offset_y
        if x_m is None:
            return []
        if self.feed == "probe":
            return [(x_m, y_m or 0.0)]
        return [(x_m, 0.0), (0.0, x_m if y_m is None else y_m)]

    @cached_property
    def _modes(self) -> list[Mode]:
        """The mode along x, then the mode along y if a probe excites it."""
        substrate = Substrate(self.height, self.permittivity, self.loss_tangent, self.conductivity)
        count = 2 if any(y_m for _, y_m in self._probes_m) else 1
        if self.length and self.width:
            sides_m = [(self.length, self.width), (self.width, self.length)][:count]
            lines = [_RECTANGLES[self.edge](substrate, *sides) for sides in sides_m]
            return [replace(line, side_walls=self.side_walls) for line in lines]
        ring = _RINGS[self.edge](substrate, self.size_m / 2, self.inner_radius or 0.0)
        if abs(self.mode_split) > 0.3 * ring.frequency_hz:
            raise InputError("mode_split: it is over 30 % of the resonance. Check its unit")
        shifts_hz = [-self.mode_split / 2, self.mode_split / 2][:count]
        return [replace(ring, frequency_hz=ring.frequency_hz + shift) for shift in shifts_hz]

    @cached_property
    def _post(self) -> Post | None:
        mode = self._modes[0]
        if self.post_radius and isinstance(mode, RectangleMode):
            return RectanglePost(mode, self.post_radius, self.post_capacitance)
        if self.post_radius and isinstance(mode, RingMode):
            return DiscPost(mode, self.post_radius, self.post_capacitance)
        return None

    @property
    def _resonances_hz(self) -> list[float]:
        """Of the modes that the feed is meant to excite."""
        if self._post and self.feed == "post":
            return [self._post.frequency_hz]
        return [mode.frequency_hz for mode in self._modes[0 if self.feed_offset else 1 :]]

    def warnings(self) -> list[str]:
        resonance_hz = min(self._resonances_hz, key=lambda f: abs(f - self.frequency))
        thickness = self.height * resonance_hz * math.sqrt(self.permittivity) / LIGHT_SPEED_M_S
        lost = self._surface_wave_share(resonance_hz) if self.edge == "fringing" else 0.0
        aspect = (self.width or 1) / (self.length or 1)
        doubts = {
            f"the substrate is {thickness:.2f} of its own wavelength thick: over 0.1 the "
            "resonance may be several per cent off, and Q and impedance are rough": thickness > 0.1,
            f"on a wide substrate surface waves would take about {100 * lost:.0f} % of the power. "
            "They are left out, so gain and Q are too high": lost > 0.1,
            "the patch is at least twice as wide as long: a mode across it, which is left out, "
            "lies at or below the working one": aspect >= 2,
            "the patch, or its hole, is under twice as wide as the substrate is thick: its edges "
            "interact, and the resonance is rough": self._least_span_m < 2 * self.height,
            "above a permittivity of 10 the flush edge model can put the resonance 4 to 8 % "
            "below a full-wave solver's": self.edge == "flush" and self.permittivity > 10,
            f"the patch resonates at {format_quantity(resonance_hz, 'Hz', 4)}, over 20 % from "
            "its frequency: other modes, which are left out, shape the pattern there": (
                abs(self.frequency / resonance_hz - 1) > 0.2
            ),
        }
        if self._post and self.feed in ("divider", "hybrid"):
            near = abs(self._post.frequency_hz / resonance_hz - 1) < 0.2
            doubts["the capacitor mode is near enough to couple the probes, which is left out"] = (
                near
            )
        return [text for text, applies in doubts.items() if applies]

    @property
    def _least_span_m(self) -> float:
        if self.radius and self.inner_radius:
            return min(self.radius - self.inner_radius, 2 * self.inner_radius)
        return self._least_side_m

    def _surface_wave_share(self, frequency_hz: float) -> float:
        """Of a short horizontal current on a thin grounded slab."""
        inverse = 1 / self.permittivity
        guided = 0.75 * math.pi * wavenumber(frequency_hz) * self.height * (1 - inverse) ** 3
        return guided / (guided + 1 - inverse + 0.4 * inverse**2)
