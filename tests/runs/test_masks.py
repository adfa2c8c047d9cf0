import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.runs.masks import Limit, judge_limits
from support.plans import simulate

ELEVATION_DEG = np.array([0.0, 30.0, 60.0, 90.0])
STEP = Result(
    {
        "gain": Figure(5.0, 0.2, "dBi"),
        "efficiency": Figure(0.8),
        "beamwidth": Figure(None, None, "deg"),
    },
    data={"ratio": Curve("elevation", "deg", ELEVATION_DEG, "ratio", "dB", -ELEVATION_DEG / 3)},
)


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"figure": "gain", "min": "4.9 dBi"}, "pass"),
        ({"figure": "gain", "min": "5.3 dBi"}, "inconclusive"),
        ({"figure": "gain", "min": "5.5 dBi"}, "fail"),
        ({"figure": "gain", "max": "4 dBi"}, "fail"),
        ({"figure": "gain", "min": "4 mm"}, "inconclusive"),
        ({"figure": "efficiency", "min": "85 %"}, "fail"),
        ({"figure": "efficiency", "min": 0.7}, "pass"),
        ({"figure": "beamwidth", "min": "1 deg"}, "inconclusive"),
        ({"figure": "absent", "min": "1 deg"}, "inconclusive"),
        ({"curve": "ratio", "start": "45 deg", "max": "-15 dB"}, "pass"),
        ({"curve": "ratio", "start": "44 deg", "max": "-15 dB"}, "fail"),
        ({"curve": "ratio", "start": "60 deg", "stop": "100 deg", "max": "0 dB"}, "inconclusive"),
        ({"curve": "ratio", "start": "100 deg", "stop": "120 deg", "max": "0 dB"}, "inconclusive"),
    ],
)
def test_verdicts(keys, verdict):
    assert judge_limits([Limit(step="s", **keys)], {"s": STEP}).verdict == verdict


def test_every_frequency_must_meet_a_limit():
    step = Result(STEP.figures, results=[Result({"gain": Figure(2.0, 0.2, "dBi")})])
    assert (
        judge_limits([Limit(step="s", figure="gain", min="4 dBi")], {"s": step}).verdict == "fail"
    )


def test_a_mask_file_decides_the_runs_verdict(tmp_path):
    limit = '[[limits]]\nstep = "pattern"\ncurve = "cut"\nstart = "60 deg"\nmax = "-10 dB"\n'
    (tmp_path / "narrow.toml").write_text(limit)
    run = simulate(tmp_path, 'mask = "narrow.toml"\n[steps.pattern]\nstep = "10 deg"')
    assert run.result.extra["verdicts"] == {"pattern": "pass", "limits": "fail"}
    assert run.result.verdict == "fail"
    with pytest.raises(InputError, match=r"line 4.*no step 'pattern'"):
        simulate(tmp_path / "other", f"[steps.gain]\n{limit}")
