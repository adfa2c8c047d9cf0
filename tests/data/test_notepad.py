"""Bench, plan and model files in each encoding that Notepad offers."""

import pytest

from labkit.runs.bench import load_bench
from labkit.runs.plan import load_plan

MODEL = """# Рупор из лаборатории
kind = "horn"
name = "Рупор"
frequency = "9,4 ГГц"
waveguide = ["23 мм", "10 мм"]
aperture = ["90 mm", "70 mm"]
length = "120 mm"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "cp1251"])
def test_files_saved_by_notepad(tmp_path, encoding):
    texts = {
        "рупор.toml": MODEL,
        "plan.toml": "model = '.\\рупор.toml'\n[steps.cut]\nprocedure = \"pattern\"",
        "bench.toml": "# Стенд\n[simulation]\nsource_vswr = 1.3\n",
    }
    for name, text in texts.items():
        mark = "\ufeff" * encoding.startswith("utf-16")
        (tmp_path / name).write_bytes((mark + text.replace("\n", "\r\n")).encode(encoding))
    model = load_plan(tmp_path / "plan.toml").model
    assert (model.name, model.frequency, model.waveguide) == ("Рупор", 9.4e9, (0.023, 0.01))
    assert load_bench(tmp_path / "bench.toml").simulation == {"source_vswr": 1.3}
