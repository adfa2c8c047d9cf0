import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.desk.versus import Tolerances
from labkit.jobs import run_plan
from labkit.models.catalog import load_model
from labkit.runs.demos import demo_files
from labkit.runs.validation import FitSettings, fit_run
from support.measured import PATCH, file

TRUTH = {"permittivity": 2.2 * 1.03, "loss_tangent": 0.0015}


def test_the_demo_fails_against_the_design_and_passes_against_the_fit(cli, tmp_path):
    folder, design = tmp_path / "run", tmp_path / "design.toml"
    done = cli("demo", "validate", "--out", folder, "--json")
    assert (done.status, done.json["verdict"]) == (0, "pass")
    assert done.value("fit.permittivity") == pytest.approx(TRUTH["permittivity"], rel=0.003)
    assert done.value("fit.loss_tangent") == pytest.approx(TRUTH["loss_tangent"], rel=0.15)
    assert any("against the design the verdict is fail" in w for w in done.json["warnings"])
    design.write_text(PATCH)
    assert cli("compare", folder, design).status == 1
    assert cli("compare", folder, folder / "fitted.toml").status == 0
    refit = cli("fit", folder, design, "--vary", "permittivity", "--out", tmp_path / "refit.toml")
    assert refit.status == 0
    assert load_model(tmp_path / "refit.toml").permittivity == pytest.approx(2.266, rel=0.003)


def test_an_unknown_step_or_key_is_refused():
    with pytest.raises(InputError, match="no step 'qq'"):
        fit_run({"q": None}, file(PATCH), FitSettings(vary=["length"], steps=["qq"]), Tolerances())
    with pytest.raises(InputError, match="Did you mean 'length'"):
        FitSettings(vary=["lenght"]).check(load_model(file(PATCH)), [])


@pytest.mark.slow
def test_the_intervals_hold_the_truth_over_100_seeds(tmp_path):
    plan, bench = demo_files("validate")
    # A coarser cut saves time. The sweep, which sets both values, is the demo's own.
    plan = plan.files.add(
        plan.name, plan.text.replace('plane = "E"', 'plane = "E"\nstep = "15 deg"')
    )
    errors, spreads = [], []
    for seed in range(100):
        fitted = run_plan(plan, bench, tmp_path / str(seed), seed=seed, report=False).steps["fit"]
        assert (fitted.extra["verdict_before"], fitted.verdict) == ("fail", "pass")
        errors.append([fitted.figures[name].value / TRUTH[name] - 1 for name in TRUTH])
        spreads.append([fitted.figures[name].u / TRUTH[name] for name in TRUTH])
    held, worst = np.sum(np.abs(errors) < 1.96 * np.array(spreads), axis=0), np.abs(errors).max(0)
    print("held", held, "worst error", worst, "u", np.median(spreads, axis=0))
    assert np.all(held >= 88)
    assert np.all(worst < [0.003, 0.15])
