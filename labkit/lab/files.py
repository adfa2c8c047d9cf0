"""A lab's plan, model and bench, and the antenna that each seed gives."""

import posixpath
from collections.abc import MutableMapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import tomlkit
from pydantic import Field

from labkit.data.errors import InputError
from labkit.data.files import Files, PathLike, UserFile, open_file
from labkit.data.settings import Settings, key_error, read_toml, validate
from labkit.data.units import format_quantity, parse_quantity
from labkit.formats.writers import new_file
from labkit.lab.catalogue import catalogue, message
from labkit.models.base import Antenna
from labkit.models.catalog import is_deck
from labkit.runs.plan import Plan, load_plan

# How far a built antenna's keys may lie from the design, as a fraction, and their unit.
_SCATTER = {
    "aperture": (0.04, "m"),
    "length": (0.04, "m"),
    "diameter": (0.04, "m"),
    "pitch": (0.05, "m"),
    "spacing": (0.05, "m"),
    "strip_width": (0.2, "m"),
    "gap": (0.2, "m"),
}
_BALUN_SCATTER = 0.3
_BUILT_NAME = "as-built.toml"


class LabSettings(Settings):
    """A plan's `[lab]` table."""

    number: Annotated[int, Field(ge=1, le=4)]
    variant: Annotated[int, Field(ge=1, le=4)] = 1
    lang: Literal["en", "ru"] = "en"
    student: Annotated[str, Field(max_length=200)] = ""


@dataclass(frozen=True)
class Lab:
    """One variant of a lab. `plan.file` and `bench` go to `run_plan` as they are."""

    plan: Plan
    bench: UserFile
    settings: LabSettings

    @property
    def model(self) -> Antenna:
        """The theory. The antenna on a simulated bench differs from it by the seed."""
        return lab_model(self.plan)

    @property
    def gain_frequency_hz(self) -> float:
        """The frequency at which the receiving horn's gain is needed."""
        hz, kinds = step_frequencies_hz(self.plan), step_kinds(self.plan)
        return next((hz[name] for name in hz if kinds[name] == "gain"), self.model.frequency)

    @property
    def title(self) -> str:
        return message(self.settings.lang, f"lab{self.settings.number}.title")

    @property
    def aim(self) -> str:
        return message(self.settings.lang, f"lab{self.settings.number}.aim")


def lab_files(
    number: int,
    variant: int | None = None,
    seed: int | None = None,
    lang: str | None = None,
    *,
    student: str | None = None,
    plan: PathLike | UserFile | None = None,
    bench: PathLike | UserFile | None = None,
) -> Lab:
    """Lab 1 to 4. By default: variant 1, in English, on the simulated bench of seed 1.

    `plan` is a teacher's changed copy, whose `[lab]` table then gives the defaults. `bench`
    replaces the simulated bench.
    """
    for name, value in (("lab", number), ("variant", variant)):
        if value is not None and value not in range(1, 5):
            raise InputError(f"there is no {name} {value}. Choose from 1 to 4")
    if seed is not None and (seed < 0 or bench is not None):
        raise InputError("a seed is a number from 0 up, and goes with the lab's simulated bench")
    catalogue(lang or "en")
    file = _bundled_plan(number, variant or 1) if plan is None else open_file(plan)
    own = lab_settings(load_plan(file))
    if (own.number, own.variant) != (number, variant or own.variant):
        text = f"this is lab {own.number}, variant {own.variant}. Name those, or make another copy"
        raise key_error(file, ["lab"], text)
    document = tomlkit.parse(file.text)
    document["lab"].update({k: v for k, v in (("lang", lang), ("student", student)) if v})
    loaded = load_plan(file.files.add(file.name, tomlkit.dumps(document)))
    chosen = _simulated_bench(loaded, 1 if seed is None else seed) if bench is None else bench
    return Lab(loaded, open_file(chosen), lab_settings(loaded))


def lab_settings(plan: Plan) -> LabSettings:
    if plan.lab is None:
        raise plan.file.error(
            "it has no [lab] table. 'labkit lab N --copy DIR' writes a lab's plan"
        )
    lab_model(plan)
    return validate(LabSettings, plan.lab, plan.file, ["lab"])


def lab_model(plan: Plan) -> Antenna:
    if not isinstance(plan.model, Antenna):
        raise key_error(plan.file, ["model"], "a lab needs the model of an antenna as its theory")
    return plan.model


def step_kinds(plan: Plan) -> dict[str, str]:
    """The name of each step's procedure."""
    steps = read_toml(plan.file)["steps"]
    return {name: str(table.get("procedure", name)) for name, table in steps.items()}


def step_frequencies_hz(plan: Plan) -> dict[str, float]:
    """A teacher may measure at other frequencies than the model's."""
    return {step.name: step.frequency_hz or lab_model(plan).frequency for step in plan.steps}


def knob_bench(distance_m: float, probe_gain_dbi: float) -> UserFile:
    """A bench whose every instrument is worked by hand."""
    document = tomlkit.parse(_bundled("knobs.toml"))
    document["range"] = {
        "distance": f"{distance_m:.6g} m",
        "probe_gain": f"{probe_gain_dbi:.2f} dBi",
    }
    return Files().add("lab/knobs.toml", tomlkit.dumps(document))


def copy_lab(lab: Lab, folder: PathLike) -> list[Path]:
    """Write the plan, the model, a simulated bench and a knob-only one, for a teacher to change."""
    assert lab.plan.model_file is not None
    plan = tomlkit.parse(lab.plan.file.text)
    model_name = posixpath.basename(lab.plan.model_file.name)
    plan["model"] = model_name
    texts = {
        "plan.toml": tomlkit.dumps(plan),
        model_name: lab.plan.model_file.text,
        "simulated.toml": _bundled("simulated.toml"),
        "knobs.toml": _bundled("knobs.toml"),
    }
    paths = [Path(folder) / name for name in texts]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]}: this file exists. Name another folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in zip(paths, texts.values(), strict=True):
        with new_file(path) as scratch:
            scratch.write_text(text, "utf-8")
    return paths


def _bundled(name: str) -> str:
    return resources.files("labkit.lab").joinpath(f"plans/{name}").read_text("utf-8")


def _bundled_plan(number: int, variant: int) -> UserFile:
    files = Files()
    model = tomlkit.parse(_bundled(f"model{number}.toml"))
    model.update(tomlkit.parse(_bundled("variants.toml")).unwrap()[str(number)][variant - 1])
    files.add("lab/model.toml", tomlkit.dumps(model))
    plan = tomlkit.parse(_bundled(f"lab{number}.toml"))
    plan["lab"]["variant"] = variant
    return files.add("lab/plan.toml", tomlkit.dumps(plan))


def _simulated_bench(plan: Plan, seed: int) -> UserFile:
    design, settings = plan.model_file, lab_settings(plan)
    assert design is not None
    random = np.random.default_rng([seed, settings.number, settings.variant])
    simulation = {
        "seed": seed,
        "antenna": posixpath.basename(design.name),
        # For a model that gives no impedance.
        "resistance": f"{random.uniform(50, 70):.1f} ohm",
        "reactance": f"{random.uniform(-15, 15):.1f} ohm",
    }
    # Beside the design, so that the files which it names are still found.
    folder = posixpath.dirname(design.name)
    if not is_deck(design):
        built = read_toml(design)
        _scatter(built, random)
        design.files.add(posixpath.join(folder, _BUILT_NAME), tomlkit.dumps(built))
        simulation["antenna"] = _BUILT_NAME
    bench = tomlkit.parse(_bundled("simulated.toml"))
    bench["simulation"].update(simulation)
    return design.files.add(posixpath.join(folder, f"seed-{seed}.toml"), tomlkit.dumps(bench))


def _scatter(table: MutableMapping[str, Any], random: np.random.Generator) -> None:
    def built(text: Any, share: float, unit: str) -> Any:
        if isinstance(text, list):
            return [built(each, share, unit) for each in text]
        value = parse_quantity(text, unit) * random.uniform(1 - share, 1 + share)
        return format_quantity(value, unit, 4)

    table.pop("tolerances", None)
    for key, value in table.items():
        if key in _SCATTER:
            table[key] = built(value, *_SCATTER[key])
        elif key == "z0" and table.get("kind") == "spiral":
            table[key] = built(value, _BALUN_SCATTER, "ohm")
        elif key == "element" and isinstance(value, dict):
            _scatter(value, random)
