"""A student at a knob-only bench: does as prompted in a simulated world, and reads a needle."""

import math
from dataclasses import replace

from labkit.clock import VirtualClock
from labkit.lab import blank_tables
from labkit.roles.operator import Operator
from labkit.runs.bench import load_bench
from labkit.runs.connection import make_simulation

FULL_POWER_DBM = 15.0


def world_of(lab):
    return make_simulation(load_bench(lab.bench), VirtualClock(), lab.model).world


def needle_and_range(power_mw):
    """To half a division, on the most sensitive decade that holds it."""
    reading = 1e3 * power_mw
    exponent = max(math.ceil(math.log10(reading / 100)), -4)
    return round(2 * reading / 10**exponent) / 2, float(f"1e{exponent}")


class Student(Operator):
    """`slips` maps the number of a question to what is typed in place of the right answer."""

    def __init__(self, world, slips=None):
        self.world, self.slips = world, slips or {}
        self.prompts, self.answers = [], []

    def confirm(self, prompt):
        self.ask(prompt)

    def ask(self, prompt):
        world = self.world
        if prompt.hookup:
            world.connect(prompt.hookup)
        for name, value in prompt.values.items():
            if name == "set.frequency":
                world.generator.frequency_hz = value
            elif name == "set.attenuator":
                world.generator.power_dbm = FULL_POWER_DBM - value
            elif name == "set.output":
                world.generator.output_on = value == "on"
            elif name.startswith("set."):
                world.mechanism(name[4:]).place(value / (1e3 if name == "set.carriage" else 1))
        answer = ""
        if prompt.key.startswith("reading"):
            needle, multiplier = needle_and_range(world.detected_mw())
            answer = f"{needle:g}" + (f" {multiplier:g}" * (multiplier != prompt.values["range"]))
            answer = answer.replace(".", ",")
        slip = self.slips.get(len(self.prompts), answer)
        self.prompts.append(prompt)
        self.answers.append(slip(answer) if callable(slip) else slip)
        return self.answers[-1]


def filled_tables(lab):
    """The lab's tables as read at its simulated bench, with the through's needle not quite back."""
    world, tables = world_of(lab), []
    for table in blank_tables(lab):
        world.connect(table.hookup)
        loss_db = 47.0 if table.part == "through" else 20.0
        generator = world.generator
        generator.frequency_hz, generator.power_dbm = table.frequency_hz, FULL_POWER_DBM - loss_db
        generator.output_on, rows = True, []
        for row in table.rows:
            world.mechanism("azimuth").place(row.get("azimuth_deg", 0.0))
            world.mechanism("carriage").place(row.get("position_mm", 0.0) / 1e3)
            if "probe_deg" in row:
                world.mechanism("polarization").place(row["probe_deg"])
            needle, multiplier = needle_and_range(world.detected_mw())
            rows.append({**row, "needle": needle, "range": multiplier, "attenuator_db": loss_db})
        tables.append(replace(table, rows=rows))
    return tables


# By the last part of a figure's name: absolute, or else relative. Set from the reference bench's
# impairments: a -40 dB echo is 0.09 dB at the peak, and the source's match 0.16 dB on the helix.
ALLOWED = {"realized_gain": 0.4, "gain": 0.4, "directivity": 0.3, "axial_ratio": 0.3}
ALLOWED |= {"ellipticity": 0.035}
ALLOWED_SHARE = {"beamwidth": 0.04, "vswr": 0.03, "guide_wavelength": 0.005, "resistance": 0.03}
ALLOWED_SHARE |= {"efficiency": 0.12, "total_efficiency": 0.12}


def misses(figures, truth):
    """The measured values, by `STEP.FIGURE`, that do not agree with the true ones."""
    assert {"pattern.beamwidth", "pattern.directivity", "gain.realized_gain"} <= figures.keys()
    found = {}
    for key in figures.keys() & truth.keys():
        name, true = key.partition(".")[2], truth[key]
        if true is None:
            continue
        allowed = ALLOWED.get(name) or ALLOWED_SHARE.get(name, math.inf) * true
        if name == "reactance":
            allowed = 0.04 * truth["line.resistance"]
        if name in (*ALLOWED, *ALLOWED_SHARE, "reactance") and abs(figures[key] - true) > allowed:
            found[key] = figures[key], true
    return found


def values(figures):
    return {n: f["value"] if isinstance(f, dict) else f.value for n, f in figures.items()}
