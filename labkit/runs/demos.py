"""The bundled plans and benches, each a folder of `labkit/demos`."""

from importlib import resources
from pathlib import Path

import numpy as np
import tomlkit

from labkit.data.arrays import reflection
from labkit.data.errors import InputError, suggest
from labkit.data.files import Files, PathLike, UserFile
from labkit.models.base import Antenna
from labkit.models.catalog import as_antenna, load_model

DEFAULT_DEMO = "patch"


def demo_names() -> list[str]:
    folders = resources.files("labkit").joinpath("demos").iterdir()
    return sorted(folder.name for folder in folders if folder.joinpath("plan.toml").is_file())


def demo_files(name: str | None, antenna: PathLike | None = None) -> tuple[UserFile, UserFile]:
    """A demo's plan and bench. `antenna` replaces both the design and the antenna as built."""
    files = Files()
    own = None if antenna is None else files.open(Path(antenna).resolve())
    if name is None:
        # Only an antenna with a resonance has a Q to measure.
        resonant = own is None or _is_resonant(as_antenna(load_model(own)))
        name = DEFAULT_DEMO if resonant else "horn"
    if name not in demo_names():
        raise InputError(f"there is no demo {name!r}. {suggest(name, demo_names())}")
    texts = {
        entry.name: entry.read_text("utf-8")
        for entry in resources.files("labkit").joinpath("demos", name).iterdir()
        if entry.is_file()
    }
    if own is not None:
        plan, bench = tomlkit.parse(texts["plan.toml"]), tomlkit.parse(texts["bench.toml"])
        plan.pop("frequency", None)
        plan["name"], plan["model"] = Path(own.name).stem, own.name
        plan.pop("notes", None)
        bench["simulation"].pop("antenna", None)
        texts |= {"plan.toml": tomlkit.dumps(plan), "bench.toml": tomlkit.dumps(bench)}
    for entry_name, text in texts.items():
        files.add(f"demo/{entry_name}", text)
    return files.open("demo/plan.toml"), files.open("demo/bench.toml")


def _is_resonant(model: Antenna) -> bool:
    """Whether S11 dips near the antenna's frequency, with nearly full reflection either side."""
    impedance = model.impedance(model.frequency * np.linspace(0.85, 1.15, 61))
    if impedance is None:
        return False
    magnitude = np.abs(reflection(impedance, model.reference_ohm))
    return model.kind == "patch" or bool(magnitude.min() < 0.6 and magnitude[[0, -1]].min() > 0.9)
