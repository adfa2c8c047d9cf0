"""Drivers from the user's own file, with the example of docs/add-a-driver.md."""

import re
from pathlib import Path

import pytest

from labkit.data.errors import InputError
from labkit.runs.bench import load_bench
from labkit.runs.check import check_bench
from labkit.runs.serving import serve_bench

PAGE = (Path(__file__).parents[2] / "docs" / "add-a-driver.md").read_text("utf-8")
EXAMPLE, TABLE = (re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("python", "toml"))


def write(folder, code=EXAMPLE, table=TABLE):
    (folder / "my_meter.py").write_text(code)
    (folder / "bench.toml").write_text(f"{table}[simulation]\n")
    return folder / "bench.toml"


def test_the_example_keeps_the_contract_from_any_folder(tmp_path):
    served = tmp_path / "elsewhere" / "served.toml"
    served.parent.mkdir()
    with serve_bench(write(tmp_path), write=served):
        checks = check_bench(served, exercise=True).extra["checks"]
    assert len(checks) > 5
    assert {each["outcome"] for each in checks} == {"pass"}


@pytest.mark.parametrize(
    ("code", "name", "complaint"),
    [
        ("import os\nimport no_such_thing\n", "my_meter.py", "my_meter.py, line 2.*no_such_thing"),
        ("\n\ndef (\n", "my_meter.py", "my_meter.py, line 3.*SyntaxError"),
        ("x = 1\n", "my_meter.py", "defines no driver"),
        (EXAMPLE, "my_meter.py:MyMetre", "Did you mean 'MyMeter'"),
        (EXAMPLE, "other.py", "no such file"),
        (EXAMPLE.replace("read_mw", "read"), "my_meter.py", "lacks the methods read_mw"),
    ],
)
def test_refusals(tmp_path, code, name, complaint):
    with pytest.raises(InputError, match=complaint):
        load_bench(write(tmp_path, code, f'[detector]\ndriver = "{name}"\n'))
