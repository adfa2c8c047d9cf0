"""What a model gives for each figure of a lab: the theory, or a simulated antenna's truth."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from labkit.analysis.cut import cut_figures
from labkit.analysis.polarization import ellipse
from labkit.analysis.standing_wave import guide_wavelength_m
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, power_db, reflection
from labkit.data.errors import InputError
from labkit.data.pattern import Cut
from labkit.data.result import Figure, Result
from labkit.data.settings import read_toml
from labkit.data.units import parse_quantity
from labkit.lab.catalogue import message
from labkit.lab.files import Lab, step_kinds
from labkit.lab.tables import cut_geometry
from labkit.models.base import Antenna
from labkit.models.catalog import as_antenna, load_model
from labkit.models.radiation import radiated_power
from labkit.runs.plan import Plan

_PURELY_LINEAR_DB = 80.0


def cut_power(
    antenna: Antenna, keys: Mapping[str, Any], angle_deg: Floats, frequency_hz: float
) -> Floats:
    """The gain along a pattern step's cut, in the components that the step reads."""
    roll_deg, components = cut_geometry(keys)
    fields = antenna.mounted_field(angle_deg, np.full(len(angle_deg), roll_deg), frequency_hz)
    return np.asarray(sum(np.abs(fields[name == "phi"]) ** 2 for name in components))


def cut_of(angle_deg: Floats, power: Floats) -> dict[str, Figure]:
    """`beamwidth` and `side_lobe` of a computed cut."""
    found = cut_figures(Cut(angle_deg, power_db(power))).figures
    return {name: found[name] for name in ("beamwidth", "side_lobe")}


def directivity_dbi(antenna: Antenna, frequency_hz: float) -> float:
    """On boresight."""

    def field(theta_deg: Floats, phi_deg: Floats) -> Any:
        return antenna.mounted_field(theta_deg, phi_deg, frequency_hz)

    size = 2 * np.pi * antenna.size_m * frequency_hz / LIGHT_SPEED_M_S
    on_axis = sum(abs(part[0]) ** 2 for part in field(np.zeros(1), np.zeros(1)))
    return float(power_db(4 * np.pi * on_axis / radiated_power(field, 2 * size)))


def model_figures(
    plan: Plan, antenna: Antenna, unmodelled_ohm: complex | None = None
) -> dict[str, Figure]:
    """As `STEP.FIGURE`. `unmodelled_ohm` is the impedance where the model gives none."""
    kinds, figures = step_kinds(plan), dict[str, Figure]()
    for step in plan.steps:
        keys, hz = step.procedure.model_dump(), step.frequency_hz or antenna.frequency
        own = antenna.impedance(np.array([hz]))
        ohm = complex(own[0]) if own is not None else unmodelled_ohm
        gamma = 0.0 if ohm is None else float(abs(reflection([ohm], antenna.reference_ohm)[0]))
        found: dict[str, Figure] = {}
        if kinds[step.name] == "pattern":
            angle_deg = np.linspace(keys["start"], keys["stop"], 1801)
            found = cut_of(angle_deg, cut_power(antenna, keys, angle_deg, hz))
            if not any(name.endswith(".directivity") for name in figures):
                found["directivity"] = Figure(directivity_dbi(antenna, hz), unit="dBi")
        elif kinds[step.name] == "polarization":
            found = _polarization(antenna, hz)
        elif kinds[step.name] == "gain":
            found = _gain(antenna, keys, hz, gamma)
        elif kinds[step.name] == "line" and ohm is not None:
            found = {
                "vswr": Figure((1 + gamma) / (1 - gamma)),
                "guide_wavelength": Figure(guide_wavelength_m(hz), unit="m"),
                "resistance": Figure(ohm.real, unit="ohm"),
                "reactance": Figure(ohm.imag, unit="ohm"),
            }
        figures |= {f"{step.name}.{name}": figure for name, figure in found.items()}
    return figures


def lab_truth(lab: Lab) -> Result:
    """The true figures of the antenna on the lab's simulated bench. Nothing is measured."""
    simulation = read_toml(lab.bench).get("simulation", {})
    if not {"antenna", "resistance", "reactance"} <= simulation.keys():
        raise InputError("the truth is known only for the lab's own simulated bench")
    built = as_antenna(load_model(lab.bench.sibling(simulation["antenna"])))
    ohm = complex(*(parse_quantity(simulation[key], "ohm") for key in ("resistance", "reactance")))
    settings = lab.settings
    title = message(
        settings.lang,
        "guide.truth",
        number=settings.number,
        variant=settings.variant,
        seed=str(simulation["seed"]),
    )
    result = Result(model_figures(lab.plan, built, ohm), title=title)
    result.extra = {"seed": simulation["seed"]}
    result.warnings = [
        message(settings.lang, "guide.no_figure", name=name)
        for name, figure in result.figures.items()
        if figure.value is None
    ]
    return result


def _polarization(antenna: Antenna, frequency_hz: float) -> dict[str, Figure]:
    ratio_db, tilt_deg, _ = (
        float(each[0]) for each in ellipse(*antenna.mounted_field([0.0], [0.0], frequency_hz))
    )
    linear = ratio_db > _PURELY_LINEAR_DB
    return {
        "axial_ratio": Figure(None if linear else round(ratio_db, 9), unit="dB"),
        "ellipticity": Figure(0.0 if linear else round(10 ** (-ratio_db / 20), 9)),
        "tilt": Figure(round(tilt_deg, 9) + 0.0 if ratio_db > 0.01 else None, unit="deg"),
    }


def _gain(
    antenna: Antenna, keys: Mapping[str, Any], frequency_hz: float, gamma: float
) -> dict[str, Figure]:
    fields = antenna.mounted_field([keys["azimuth"]], [0.0], frequency_hz)
    seen = fields if keys["polarization"] == "circular" else fields[:1]
    gain_dbi = float(power_db(sum(abs(part[0]) ** 2 for part in seen)))
    efficiency = 10 ** ((gain_dbi - directivity_dbi(antenna, frequency_hz)) / 10)
    accepted = max(1 - gamma**2, 1e-30)
    return {
        "realized_gain": Figure(gain_dbi + 10 * math.log10(accepted), unit="dBi"),
        "gain": Figure(gain_dbi, unit="dBi"),
        "total_efficiency": Figure(efficiency * accepted),
        "efficiency": Figure(efficiency),
    }
