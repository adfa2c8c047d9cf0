"""The commented files that `labkit init` writes."""

from importlib import resources
from pathlib import Path

from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.models.catalog import example_model


def init(folder: PathLike) -> list[Path]:
    """Write bench.toml, plan.toml and model.toml into `folder`. None may exist yet."""
    starter = resources.files("labkit.runs").joinpath("starter")
    texts = {n: starter.joinpath(n).read_text("utf-8") for n in ("bench.toml", "plan.toml")}
    texts["model.toml"] = example_model("patch")
    paths = [Path(folder) / name for name in texts]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]}: this file exists, so nothing was written. Name a new folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path in paths:
        path.write_text(texts[path.name], "utf-8")
    return paths
