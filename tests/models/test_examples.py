import pickle
import re
import tomllib
from importlib import resources
from pathlib import Path

import numpy as np
import pytest

from labkit.data.files import UserFile
from labkit.desk.model import solve_model
from labkit.models.base import Antenna
from labkit.models.catalog import KINDS, build_model, example_model, load_model

EXAMPLES = sorted(
    file.name.removesuffix(".toml")
    for file in resources.files("labkit.models").joinpath("examples").iterdir()
    if file.name.endswith(".toml")
)
DOCS = Path(__file__).parents[2] / "docs"


def example(kind):
    return build_model(tomllib.loads(example_model(kind)))


@pytest.mark.parametrize("kind", EXAMPLES)
def test_example_solves_as_printed(cli, tmp_path, kind):
    text = cli("model", "--example", kind).out
    assert kind in KINDS
    assert tomllib.loads(text)["kind"] == kind
    path = tmp_path / "model.toml"
    path.write_text(text, encoding="utf-8")
    outcome = cli("model", path, "--json")
    assert outcome.status == 0, outcome.err
    figures = outcome.json["figures"]
    assert any(figure["value"] is not None for figure in figures.values())
    if any(figure["value"] is None for figure in figures.values()):
        assert outcome.json["warnings"]
    model = load_model(path)
    assert pickle.loads(pickle.dumps(model)).model_dump_json() == model.replace().model_dump_json()


def test_the_models_page_has_a_true_row_for_every_kind():
    page = (DOCS / "models.md").read_text("utf-8")
    rows = re.findall(r"^\| \[`(.+?)`\]\(([^#)]+).*?\) \|(.*)\|$", page, re.MULTILINE)
    assert sorted(kind for kind, _, _ in rows) == sorted(KINDS) == EXAMPLES
    for kind, link, rest in rows:
        what, gives, source, validity, checks = (cell.strip() for cell in rest.split("|"))
        assert all((what, source, validity, checks)), kind
        assert f"`{kind}`" in (DOCS / link).read_text("utf-8")
        model = example(kind)
        assert ("P" in gives) == isinstance(model, Antenna), kind
        at_hz = np.array([getattr(model, "frequency", 1e9)])
        assert ("Z" in gives) == (model.impedance(at_hz) is not None), kind


@pytest.mark.parametrize("kind", ["spiral", "array"])
def test_a_flat_impedance_is_exported_as_a_sweep_that_can_be_compared(cli, tmp_path, kind):
    path, sweep = tmp_path / "model.toml", tmp_path / "model.s1p"
    path.write_text(example_model(kind), encoding="utf-8")
    assert cli("model", path, "--touchstone", sweep).status == 0
    assert cli("compare", sweep, path, "--json").json["verdict"] == "pass"


def test_a_stacked_patch_plots_its_resonances_against_height():
    (chart,) = solve_model(example("stacked-patch")).charts
    lowest = chart.series[0]
    # Equal layers: tan²(γa/2) is the ratio of their heights, the lower one being 1 mm.
    exact_ghz = 0.299792458 * np.arctan(np.sqrt(lowest.x)) / (np.pi * 0.0144 * np.sqrt(10))
    assert lowest.y == pytest.approx(exact_ghz, rel=1e-6)


def test_a_two_sided_beam_and_a_constant_impedance_show_in_the_charts():
    spiral = solve_model(UserFile("spiral.toml", example_model("spiral").encode()))
    flat, smith = spiral.charts[1], spiral.charts[3]
    assert flat.series[0].x[0] == -180
    assert (smith.kind, smith.series[0].style) == ("smith", "points")
