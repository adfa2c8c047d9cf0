"""The calculation that each lab asks for before the measurements."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import jv

from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, power_db
from labkit.data.charts import Series
from labkit.data.errors import InputError
from labkit.data.result import Figure
from labkit.lab.section import Section, Words
from labkit.lab.theory import cut_of, directivity_dbi
from labkit.models.base import Antenna
from labkit.models.open_waveguide import OpenWaveguide

APERTURE_EFFICIENCY = 0.65

_ANGLES_DEG = np.linspace(-90.0, 90.0, 721)
_MANUAL_SLOWING = 2.322

_Found = tuple[dict[str, Figure], dict[str, Floats]]


def calculation(say: Words, model: Antenna) -> tuple[Section, dict[str, Figure]]:
    """The section, and its figures by name."""
    section = Section(say("report.calculation"))
    figures, curves = _KINDS.get(model.kind, _any)(say, model, section)
    figures = {
        "wavelength": Figure(LIGHT_SPEED_M_S / model.frequency, unit="m"),
        **figures,
        "directivity": Figure(directivity_dbi(model, model.frequency), unit="dBi"),
    }
    section.tables.append(say.figures(figures))
    series = [
        Series(say(f"curve.{name}"), _ANGLES_DEG, np.sqrt(power / (power.max() or 1.0)))
        for name, power in curves.items()
    ]
    section.charts += [say.field_chart("calculated", series, polar=p) for p in (True, False)]
    return section, figures


def area_gain_dbi(area_m2: float, frequency_hz: float) -> float:
    """The manual's estimate for a horn."""
    wavelength_m = LIGHT_SPEED_M_S / frequency_hz
    return float(power_db(4 * math.pi * APERTURE_EFFICIENCY * area_m2 / wavelength_m**2))


def _power(model: Antenna, phi_deg: float = 0.0) -> Floats:
    fields = model.mounted_field(_ANGLES_DEG, np.full_like(_ANGLES_DEG, phi_deg), model.frequency)
    return np.asarray(np.abs(fields[0]) ** 2 + np.abs(fields[1]) ** 2)


def _width(power: Floats) -> Figure:
    return cut_of(_ANGLES_DEG, power)["beamwidth"]


def _millimetres(**sizes_m: float) -> dict[str, float]:
    return {name: 1e3 * size_m for name, size_m in sizes_m.items()}


def _any(say: Words, model: Any, section: Section) -> _Found:
    curves = {"e_plane": _power(model), "h_plane": _power(model, 90.0)}
    return {f"beamwidth_{name[0]}": _width(power) for name, power in curves.items()}, curves


def _horn(say: Words, model: Any, section: Section) -> _Found:
    (a, b), (h, e) = model.waveguide, model.aperture
    section.texts.append(say("antenna.horn", **_millimetres(a=a, b=b, h=h, e=e, l=model.length)))
    section.formulas += say.formulas("reflection", "guide_e", "guide_h", "area_gain", "horn")
    section.corrections += say.corrections("horn")
    guide = OpenWaveguide(frequency=model.frequency, waveguide=model.waveguide)
    solved, (widths, curves) = guide.solve().figures, _any(say, model, section)
    curves = {"guide_e": _power(guide), "guide_h": _power(guide, 90.0), **curves}
    figures = {
        "guide_wavelength": solved["guide_wavelength"],
        "guide_reflection": solved["reflection"],
        "guide_beamwidth_e": _width(curves["guide_e"]),
        "guide_beamwidth_h": _width(curves["guide_h"]),
        "guide_gain": solved["gain_by_area"],
        "area_gain": Figure(area_gain_dbi(h * e, model.frequency), unit="dBi"),
    }
    return figures | widths, curves


def _helix(say: Words, model: Any, section: Section) -> _Found:
    sizes = _millimetres(d=model.diameter, s=model.pitch)
    section.texts.append(say("antenna.helix", turns=model.turns, **sizes))
    section.formulas += say.formulas("helix", "helix_factor", "helix_phase", "kraus")
    solved, power = model.solve().figures, _power(model)
    names = ("turn_length", "pitch_angle", "slowing")
    figures = {name: solved[name] for name in names if name in solved}
    if "slowing" in solved:
        lag_m = solved["slowing"].value * solved["turn_length"].value - model.pitch
        figures["best_wavelength"] = Figure(lag_m / (1 + 1 / (2 * model.turns)), unit="m")
        figures["circular_wavelength"] = Figure(lag_m, unit="m")
    figures |= {name: figure for name, figure in solved.items() if name.startswith("empirical")}
    figures["beamwidth"] = _width(power)
    curves = {"formula" if model.method == "formula" else "wire": power}
    lag_m = _MANUAL_SLOWING * solved["turn_length"].value - model.pitch
    section.corrections += [
        say("correction.slowing", frequency=say.number(LIGHT_SPEED_M_S / lag_m / 1e9, 2)),
        say("correction.pitch"),
    ]
    if model.method == "formula" and model.warnings() and model.wire_diameter:
        try:
            curves["wire"] = _power(model.replace(method="wire"))
        except InputError:
            return figures, curves
        circumference = math.pi * model.diameter * model.frequency / LIGHT_SPEED_M_S
        on_axis_dbi = float(power_db(curves["wire"][len(_ANGLES_DEG) // 2]))
        told = {"round": say.number(circumference, 2), "gain": say.number(on_axis_dbi, 1)}
        section.corrections.append(say("correction.helix_range", turns=model.turns, **told))
    return figures, curves


def _spiral(say: Words, model: Any, section: Section) -> _Found:
    sizes = _millimetres(strip=model.strip_width, gap=model.gap)
    section.texts.append(say("antenna.spiral", turns=model.turns, **sizes))
    if model.backing == "absorber":
        section.texts.append(say("antenna.absorber"))
    section.formulas += say.formulas("spiral_theta", "spiral_phi", "total_field")
    theta, solved = np.radians(_ANGLES_DEG), model.solve().figures
    rough = (jv(0, np.sin(theta)) + jv(2, np.sin(theta))) ** 2 * (1 + np.cos(theta) ** 2)
    section.corrections.append(say("correction.spiral", width=say.figure(_width(rough))))
    curves = {"formula_10": _power(model), "formula_11": rough}
    figures = {name: solved[name] for name in ("diameter", "active_radius")}
    return figures | {"beamwidth": _width(curves["formula_10"])}, curves


def _array(say: Words, model: Any, section: Section) -> _Found:
    spacing = _millimetres(spacing=model.spacing[0])
    section.texts.append(say("antenna.array", count=model.count[0], **spacing))
    if getattr(model.element, "backing", "") == "absorber":
        section.texts.append(say("antenna.absorber"))
    section.formulas += say.formulas("array_factor", "array", "array_null", "array_directivity")
    section.corrections += say.corrections("array")
    isotropic = model.replace(element=None)
    curves = {"factor": _power(isotropic), "array": _power(model)}
    if model.element is not None:
        curves["element"] = _power(model.element)
    figures = {
        "first_null": model.solve().figures.get("first_null_x", Figure(None)),
        "factor_beamwidth": _width(curves["factor"]),
        "factor_directivity": Figure(directivity_dbi(isotropic, model.frequency), unit="dBi"),
        "beamwidth": _width(curves["array"]),
    }
    return figures, curves


_KINDS: dict[str, Callable[[Words, Any, Section], _Found]] = {
    "horn": _horn,
    "helix": _helix,
    "spiral": _spiral,
    "array": _array,
}
