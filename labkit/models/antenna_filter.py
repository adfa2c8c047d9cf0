"""A patch behind a resonator that does not radiate, as a filter. After Bankov, chapter 4."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.data.arrays import Complexes, Floats, field_db, power_db, reflection
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.settings import Frequency, Resistance
from labkit.data.units import display_unit
from labkit.models.band import band_width_hz
from labkit.models.base import Model
from labkit.models.patch.feeds import axial_ratio_db, hands, split_tanks

_Q = Annotated[float, Field(ge=1, le=1e9)]
_DROOP_DB = 1.0
_STOP_DB = 20.0
_FLAT_DB = 1e-6
_NARROW = 0.2
_CIRCULAR_KEYS = ("impedance_ratio", "resonator", "coupling_reactance")


class AntennaFilter(Model):
    """Resonant frequencies are those with the coupling element in place."""

    assumptions: ClassVar[str] = (
        "lumped tanks in a narrow band, with couplings that do not depend on frequency; the "
        "transfer is the radiated power over the incident power"
    )

    kind: str = "antenna-filter"
    frequency: Frequency
    z0: Resistance = 50.0
    polarization: Literal["linear", "circular"] = "linear"
    q_radiation: _Q
    q_patch_heat: _Q
    q_resonator: _Q
    q_external: Annotated[float, Field(gt=0, le=1e9)] | None = None
    patch_frequency: Frequency | None = None
    resonator_frequency: Frequency | None = None
    coupling: Annotated[float, Field(ge=1e-6, lt=1)] | None = None
    impedance_ratio: Annotated[float, Field(ge=1e-6, le=1e9)] | None = None
    resonator: Literal["parallel", "series"] = "parallel"
    coupling_reactance: float = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        linear = self.polarization == "linear"
        needed = "coupling" if linear else "impedance_ratio"
        if getattr(self, needed) is None:
            raise InputError(f"{needed}: {self.polarization} polarisation needs this key; add it")
        for key in _CIRCULAR_KEYS if linear else ("coupling",):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(
                    f"{key}: this key does not go with {self.polarization} polarisation"
                )
        for key in ("patch_frequency", "resonator_frequency"):
            if abs((getattr(self, key) or self.frequency) / self.frequency - 1) > 0.5:
                raise InputError(f"{key}: it is over 50 % from frequency. Check its unit")
        return self

    @property
    def reference_ohm(self) -> float:
        return self.z0

    @property
    def _q_patch(self) -> float:
        return 1 / (1 / self.q_radiation + 1 / self.q_patch_heat)

    @property
    def _q_external(self) -> float:
        """As given, or the one that matches the tuned filter at its centre."""
        if self.q_external:
            return self.q_external
        return float(1 / (1 / self.q_resonator + self._load(np.zeros(1))[0].real))

    def _modes(self, detuning: Floats) -> tuple[Complexes, Complexes]:
        return split_tanks(detuning, self._q_patch, 1 / self._q_patch)

    def _load(self, detuning: Floats) -> Complexes:
        """What the patch adds to the resonator's own 1/Q + 2j·detuning."""
        if self.coupling:
            return np.asarray(self.coupling**2 / (1 / self._q_patch + 2j * detuning))
        assert self.impedance_ratio
        low, high = self._modes(detuning)
        patch = (self._q_patch * (low + high) + 1j * self.coupling_reactance) / self.impedance_ratio
        return patch if self.resonator == "series" else 1 / patch

    def _detuning(self, frequencies_hz: Floats, tuned_hz: float | None) -> Floats:
        return (np.asarray(frequencies_hz) - (tuned_hz or self.frequency)) / self.frequency

    def impedance(self, frequencies_hz: Floats) -> Complexes:
        own = 1 / self.q_resonator + 2j * self._detuning(frequencies_hz, self.resonator_frequency)
        load = self._load(self._detuning(frequencies_hz, self.patch_frequency))
        ratio = self._q_external * (own + load)
        return np.asarray(self.z0 * (ratio if self.resonator == "series" else 1 / ratio))

    def transfer_db(self, frequencies_hz: Floats) -> Floats:
        """The radiated power over the incident power."""
        accepted = 1 - np.abs(reflection(self.impedance(frequencies_hz), self.z0)) ** 2
        load = self._load(self._detuning(frequencies_hz, self.patch_frequency)).real
        passed = load / (load + 1 / self.q_resonator)
        return power_db(accepted * passed * self._q_patch / self.q_radiation)

    def sweep_hz(self) -> Floats:
        tuned_hz = [f or self.frequency for f in (self.patch_frequency, self.resonator_frequency)]
        off = max(abs(f / self.frequency - 1) for f in tuned_hz)
        width = max(1 / self._q_patch, min(1 / self._q_external, 0.1), self.coupling or 0)
        return self.frequency * (1 + min(off + 3 * width, 0.6) * np.linspace(-1, 1, 801))

    def solve(self) -> Result:
        sweep_hz = self.sweep_hz()
        fine_hz = np.linspace(sweep_hz[0], sweep_hz[-1], 40_001)
        fine_db = self.transfer_db(fine_hz)
        centre_db = float(self.transfer_db(np.array([self.frequency]))[0])
        humps = 1 + np.flatnonzero((fine_db[1:-1] > fine_db[:-2]) & (fine_db[1:-1] >= fine_db[2:]))
        valley_db = float(fine_db[humps[0] : humps[-1] + 1].min()) if len(humps) else fine_db.max()
        ripple_db = float(fine_db.max() - valley_db)
        result = Result(
            {
                "transfer": Figure(centre_db, unit="dB"),
                "peak_transfer": Figure(fine_db.max(), unit="dB"),
                "ripple": Figure(ripple_db, unit="dB"),
                "q_external": Figure(self._q_external),
            }
        )
        # The book measures a two-humped linear filter at the level of its valley.
        at_valley = bool(self.coupling) and ripple_db > _FLAT_DB
        drooped_db = min(centre_db, valley_db) - _DROOP_DB
        levels_db = {
            "bandwidth": valley_db - _FLAT_DB if at_valley else drooped_db,
            "bandwidth_1db": drooped_db,
            "stop_bandwidth": -_STOP_DB,
        }
        self._add_bands(result, levels_db, float(fine_hz[fine_db.argmax()]))
        self._add_curves(result, sweep_hz)
        return result

    def _add_bands(self, result: Result, levels_db: dict[str, float], peak_hz: float) -> None:
        widths_hz = {}
        for name, level_db in levels_db.items():
            widths_hz[name] = self._width_hz(level_db, peak_hz)
            result.figures[name] = Figure(widths_hz[name], unit="Hz")
            if widths_hz[name] is None:
                result.warnings.append(f"no {name}: the transfer does not cross {level_db:.1f} dB")
        pass_hz, stop_hz = widths_hz["bandwidth"], widths_hz["stop_bandwidth"]
        if pass_hz and stop_hz and stop_hz > pass_hz:
            slope = 2 * _STOP_DB / (stop_hz - pass_hz)
            result.figures["skirt_slope"] = Figure(slope, unit="dB/Hz")
        if max(pass_hz or 0, stop_hz or 0) > 2 * _NARROW * self.frequency:
            result.warnings.append(
                "the skirts reach over 20 % from the centre, where a narrow-band circuit is rough"
            )

    def _width_hz(self, level_db: float, inside_hz: float) -> float | None:
        return band_width_hz(lambda f: self.transfer_db(f) - level_db, inside_hz)

    def _add_curves(self, result: Result, sweep_hz: Floats) -> None:
        level_db = self.transfer_db(sweep_hz)
        result.data["transfer"] = Curve("frequency", "Hz", sweep_hz, "transfer", "dB", level_db)
        scale, unit = display_unit(self.frequency, "Hz")
        s11_db = field_db(reflection(self.impedance(sweep_hz), self.z0))
        curves = {"Transfer": level_db, "|S11|": np.maximum(s11_db, -40)}
        if not self.coupling:
            modes = self._modes(self._detuning(sweep_hz, self.patch_frequency))
            curves["Transfer in the wanted hand"] = level_db + power_db(np.maximum(*hands(*modes)))
            # The modes are split by f/Q, which makes the ratio 0 dB at the patch's centre.
            width_hz = band_width_hz(
                lambda f: 3 - axial_ratio_db(*self._modes(self._detuning(f, self.patch_frequency))),
                self.patch_frequency or self.frequency,
            )
            result.figures["bandwidth_axial_ratio"] = Figure(width_hz, unit="Hz")
        series = [Series(label, sweep_hz / scale, y_db) for label, y_db in curves.items()]
        result.charts.append(Chart("xy", "Transfer", series, f"Frequency, {unit}", "Level, dB"))

    def warnings(self) -> list[str]:
        if max(1 / self._q_patch, self.coupling or 0) > _NARROW:
            return ["the passband is over 20 % wide, too wide for a narrow-band circuit"]
        return []
