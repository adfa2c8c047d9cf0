import pickle
import tomllib
from importlib import resources

import pytest

from labkit.models.catalog import KINDS, load_model

EXAMPLES = sorted(
    file.name.removesuffix(".toml")
    for file in resources.files("labkit.models").joinpath("examples").iterdir()
    if file.name.endswith(".toml")
)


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
