"""A diode or log detector in front of a voltmeter: from volts to power."""

import math
from abc import abstractmethod
from bisect import bisect
from itertools import pairwise
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from labkit.data.errors import InputError, OverloadError
from labkit.data.settings import Power, Unit
from labkit.data.units import format_quantity
from labkit.roles.instruments import Detector, DriverContext

from .linked import SerialOptions

Voltage = Annotated[float, Field(ge=-1000, le=1000), Unit("V")]
_SQUARE_LAW_V = 2e-3  # about -24 dBm on a common Schottky detector
_HIGHEST_DBM = 100.0


class LawOptions(SerialOptions):
    """Voltages are as the instrument shows them."""

    law: Literal["diode", "log"] = "diode"
    calibration: Annotated[tuple[tuple[Power, Voltage], ...], Field(max_length=10_000)] = ()
    offset: Voltage = 0.0  # a diode's output with RF off
    square_law_limit: Annotated[Voltage, Field(gt=0)] | None = None  # of an uncalibrated diode

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        points = sorted(self.calibration)
        if self.law == "log" and len(points) < 2:
            raise ValueError(
                "a log detector needs `calibration`, with two points or more, like "
                '[["-50 dBm", "1.75 V"], ["-10 dBm", "0.75 V"]]'
            )
        if points and self.square_law_limit is not None:
            raise ValueError(
                "with `calibration` the limit is `linear_limit`; drop square_law_limit"
            )
        outputs_v = [volts - self.offset for _, volts in points]
        outputs_v = [0.0, *outputs_v] if self.law == "diode" else outputs_v
        steps_v = [above - below for below, above in pairwise(outputs_v)]
        one_way = all(step > 0 for step in steps_v) or all(step < 0 for step in steps_v)
        if not one_way or len(dict(points)) < len(points):
            raise ValueError(
                "`calibration` must give each power once, and the voltage must move one way as the "
                'power grows: for a diode, away from `offset`. A log detector needs law = "log"'
            )
        return self


class Law:
    """Straight lines between the points: dBm against volts, or against log volts for a diode.

    Below its first point a diode is square-law. Elsewhere the end lines carry on.
    """

    def __init__(self, options: LawOptions) -> None:
        # Uncalibrated, a millivolt counts as a milliwatt.
        points = sorted(options.calibration) or [(0.0, options.offset + 1e-3)]
        self._is_diode, self._offset_v = options.law == "diode", options.offset
        start_v = options.offset if self._is_diode else points[0][1]
        self.rises = points[-1][1] > start_v
        self._levels_dbm = [level_dbm for level_dbm, _ in points]
        self._outputs_v = [self._output_v(volts) for _, volts in points]

    def power_mw(self, volts: float) -> float:
        output_v, outputs_v, levels_dbm = self._output_v(volts), self._outputs_v, self._levels_dbm
        if self._is_diode and (output_v <= outputs_v[0] or len(outputs_v) == 1):
            return float(10 ** (levels_dbm[0] / 10) * output_v / outputs_v[0])
        upper = min(max(bisect(outputs_v, output_v), 1), len(outputs_v) - 1)
        scale = math.log if self._is_diode else float
        low, high, here = (scale(v) for v in (outputs_v[upper - 1], outputs_v[upper], output_v))
        slope = (levels_dbm[upper] - levels_dbm[upper - 1]) / (high - low)
        return float(10 ** (min(levels_dbm[upper] + slope * (here - high), _HIGHEST_DBM) / 10))

    def _output_v(self, volts: float) -> float:
        return volts - self._offset_v if self.rises else self._offset_v - volts


class VoltageDetector(Detector):
    """Give `read_volts`. Without a calibration, readings are only proportional to power."""

    shown_fraction: ClassVar[float] = 1.0  # of the diode's output with RF on

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self.law = Law(options)
        self.absolute = bool(options.calibration)
        # Procedures keep readings under linear_limit, and so within the calibration.
        if len(options.calibration) > 1:
            top_dbm = max(options.calibration)[0]
            if top_dbm < settings.linear_limit:
                raise InputError(
                    f"{name} ({settings.driver}): `calibration` ends at {top_dbm:g} dBm. "
                    "Set `linear_limit` no higher than that, or add a point"
                )

    @abstractmethod
    def read_volts(self) -> list[float]:
        """Fresh samples, as many as `averages`."""

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)

    def read_mw(self) -> float:
        samples_v = self.read_volts()
        if self.absolute:
            return fmean(map(self.law.power_mw, samples_v))
        output_v: float = abs(fmean(samples_v) - self.options.offset)  # either polarity
        limit_v = self.options.square_law_limit or _SQUARE_LAW_V * self.shown_fraction
        if output_v > limit_v:
            raise OverloadError(
                f"{self.name} ({self.settings.driver}): {format_quantity(output_v, 'V', 3)} is "
                f"over its square_law_limit of {format_quantity(limit_v, 'V', 3)}. Lower the "
                "power, or give the diode's `calibration` or `offset` in the bench file"
            )
        return 1e3 * output_v
