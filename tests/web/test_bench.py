import json
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.lab import copy_lab, knob_bench, lab_files
from labkit.models.catalog import example_model
from labkit.web.views import numbers
from support.web import CUT, served, write_folder

FILES = {"plan": "plan.toml", "bench": "bench.toml"}


def counted(least):
    return lambda state: sum(step["count"] for step in state["run"]["steps"]) >= least


def azimuth(console):
    return next(row["axis"] for row in console["instruments"] if row["name"] == "azimuth")


def curves(chart):
    return {s["label"]: (np.array(s["x"]), np.array(s["y"])) for s in chart["series"]}


@given(st.lists(st.floats()))
def test_any_numbers_make_strict_json(values):
    sent = json.loads(json.dumps(numbers(values), allow_nan=False))
    assert sent == [value if np.isfinite(value) else None for value in values]


def test_the_catalog_sorts_files_by_what_they_hold(client, tmp_path):
    (tmp_path / "broken.toml").write_text("a = ")
    catalog = client.get("catalog")
    assert [each["id"] for each in catalog["plans"]][:2] == ["plan.toml", "demo:patch"]
    assert [each["id"] for each in catalog["benches"]][:2] == ["bench.toml", "demo:patch"]
    assert "broken.toml" in catalog["problems"][0]


def test_jogging_needs_a_zero_and_keeps_the_limits(client, worlds):
    client.post("connect", **FILES)
    assert not azimuth(client.console())["trusted"]
    assert "Find zero" in client.post("jog", axis="azimuth", amount=5)["error"]
    client.post("zero")
    client.console()
    for amount, relative, message in ((30, False, ""), (-5, True, ""), (161, True, "outside")):
        assert client.post("jog", axis="azimuth", amount=amount, relative=relative) == {}
        console = client.console()
        assert message in console["message"] and bool(message) == bool(console["message"])
    assert azimuth(console)["position"] == pytest.approx(25, abs=0.1)
    assert worlds[0].mechanism("azimuth").position() == pytest.approx(25, abs=0.1)
    assert not worlds[0].generator.output_on


def test_stop_halts_a_jog_and_the_bench_stays_usable(client, worlds):
    client.post("connect", **FILES, speed=1)
    client.console()
    client.post("zero")
    client.console()
    client.post("jog", axis="azimuth", amount=170)
    table = worlds[0].mechanism("azimuth")
    client.until(lambda _: table.position() > 1)
    assert "still moving" in client.post("jog", axis="azimuth", amount=0)["error"]
    client.post("stop")
    console = client.console()
    client.until(lambda _: not table.moving)
    assert table.position() < 60 and console["open"]
    if not azimuth(console)["trusted"]:
        client.post("zero")
        client.console()
    assert client.post("jog", axis="azimuth", amount=0.5, relative=True) == {}
    assert client.console()["message"] == ""


@pytest.mark.parametrize("by", ["stop", "ending the server"])
def test_a_run_halts_in_mid_move_with_rf_off(tmp_path, worlds, by):
    write_folder(tmp_path, CUT.replace('"-60 deg"', '"-180 deg"'))
    with served(tmp_path) as client:
        client.post("start", **FILES, speed=1)
        client.until(lambda _: worlds and worlds[0].mechanism("azimuth").position() < -1)
        assert worlds[0].generator.output_on
        assert "a run is going on" in client.post("start", **FILES)["error"]
        assert "a run is going on" in client.post("connect", **FILES)["error"]
        if by == "stop":
            client.post("stop")
            assert client.ended()["status"] == "stopped"
    table = worlds[0].mechanism("azimuth")
    assert not worlds[0].generator.output_on
    assert table.position(table.arrival_s) > -60


def test_pause_switches_rf_off_and_takes_no_readings(client, worlds):
    client.post("start", **FILES, speed=10)
    client.until(counted(3))
    client.post("pause", paused=True)
    run = client.until(lambda state: state["run"]["status"] == "paused")["run"]
    time.sleep(0.3)
    assert client.get("state")["run"]["steps"] == run["steps"]
    assert not worlds[0].generator.output_on
    client.post("pause", paused=False)
    client.until(counted(run["steps"][0]["count"] + 2))


def test_a_cut_grows_on_the_model_before_it_reaches_the_peak(client):
    client.post("start", **FILES, speed=10)
    client.until(counted(16))
    client.post("stop")
    client.ended()
    drawn = curves(client.get("charts", step="cut")["charts"][0])
    (angle_deg, level_db), model = drawn["measured, phi"], drawn["model, phi"]
    assert model[1].max() == 0
    # The simulated world holds the same horn. Its -40 dB echo moves a -20 dB level by 0.9 dB.
    strong = level_db > level_db.max() - 3
    assert np.abs(level_db - np.interp(angle_deg, *model))[strong].max() < 1.5
    assert level_db.max() < -1


@pytest.mark.slow
def test_the_standing_wave_and_smith_chart_lie_on_the_model(client, tmp_path):
    plan = 'model = "horn.toml"\n[steps.line]\nfrequency = "2.37 GHz"\n[steps.q]\n'
    write_folder(tmp_path, plan, model=example_model("patch"))
    client.post("start", **FILES)
    assert client.ended()["status"] == "complete"
    wave = curves(client.get("charts", step="line")["charts"][0])
    position_mm, reading = wave["antenna"]
    assert reading.max() > 3 * reading.min()
    # The source's mismatch moves the incident wave by a few per cent between short and antenna.
    assert np.abs(reading - np.interp(position_mm, *wave["model"])).max() < 0.1 * reading.max()
    smith = client.get("charts", step="q")["charts"][0]
    measured, model = (x + 1j * y for x, y in map(curves(smith).get, ("measured", "model")))
    assert smith["kind"] == "smith"
    assert np.abs(measured[::2] - model).max() < 0.03


@pytest.mark.slow
def test_the_time_left_is_near_the_time_that_the_rest_takes(client):
    client.post("start", **FILES, speed=4)
    left_s, asked_s = client.until(counted(25))["run"]["left_s"], time.monotonic()
    client.until(lambda state: state["run"]["steps"][0]["done"])
    assert left_s == pytest.approx(time.monotonic() - asked_s, rel=0.35)


@pytest.mark.slow
def test_a_fast_simulation_reads_exactly_what_one_without_waits_does(client, tmp_path):
    write_folder(tmp_path, CUT + 'motion = "continuous"\n')
    levels = []
    for speed in (None, 40):
        client.post("start", **FILES, speed=speed)
        assert client.ended()["status"] == "complete"
        levels.append(client.get("charts", step="cut")["charts"][0]["series"][0]["y"])
    assert len(levels[0]) > 30 and levels[0] == levels[1]


def test_an_answer_goes_only_to_the_question_it_was_for(client, tmp_path):
    manual = "".join(f'[{n}]\ndriver = "manual"\n' for n in ("source", "detector", "axes.azimuth"))
    write_folder(tmp_path, bench=manual)
    client.post("start", **FILES, speed=20)
    first = client.until(lambda state: state["prompt"])["prompt"]
    assert "turntable" in first["text"]
    assert client.post("answer", question=first["id"]) == {}
    second = client.until(lambda state: state["prompt"])["prompt"]
    assert "no longer open" in client.post("answer", question=first["id"])["error"]
    assert client.get("state")["prompt"] == second
    client.post("stop")
    assert client.ended()["status"] == "stopped"
    assert client.get("state")["prompt"] is None


def test_a_plan_beyond_the_limits_is_refused_before_anything_starts(client, tmp_path):
    write_folder(tmp_path, CUT.replace('"60 deg"', '"200 deg"'))
    assert "outside" in client.post("start", **FILES)["error"]
    assert client.get("state")["run"] is None and client.get("runs") == {"runs": []}


def test_a_lab_at_a_knob_only_bench_asks_for_no_reading_twice(client, tmp_path):
    copy_lab(lab_files(3), tmp_path / "lab")
    (tmp_path / "bench.toml").write_text(knob_bench(1.0, 12.0).text, "utf-8")
    client.post("start", plan="lab/plan.toml", bench="bench.toml")
    for text in ("", "80 x1"):
        prompt = client.until(lambda state: state["prompt"])["prompt"]
        client.post("answer", question=prompt["id"], text=text)
    assert "Turntable to −90°" in client.until(lambda state: state["prompt"])["prompt"]["text"]
