"""One contract for each role, over every registered driver."""

import json

import pytest

from labkit.data.errors import InputError
from labkit.plugins import installed, load_plugin
from labkit.runs.check import check_bench, replay_check
from labkit.runs.contract import exercise
from labkit.runs.serving import example_bench
from support.benches import simulated

DRIVERS = sorted(installed("drivers").keys() - {"manual"})


def is_serial(driver):
    try:
        return load_plugin("simulators", driver).serial
    except InputError:
        return False  # the other tests report it


def failures(findings):
    return [each for each in findings if each["outcome"] != "pass"]


@pytest.mark.parametrize("driver", DRIVERS)
def test_keeps_its_contract_and_replays(driver, tmp_path):
    bench, transcript = tmp_path / "bench.toml", tmp_path / "check.json"
    bench.write_text(example_bench(driver))
    result = check_bench(
        bench, exercise=True, allow_rf=True, allow_motion=True, transcript=transcript
    )
    assert len(result.extra["checks"]) >= 6
    assert not failures(result.extra["checks"])
    assert replay_check(bench, transcript).extra["checks"] == result.extra["checks"]


@pytest.mark.parametrize("driver", [name for name in DRIVERS if is_serial(name)])
def test_keeps_its_contract_without_terminals(driver):
    """Windows has none, so serial instruments are served on socket:// there."""
    with simulated(example_bench(driver), terminals=False) as rig:
        ((name, instrument),) = rig.instruments.items()
        assert rig.simulation.servers[name].address.startswith("socket://127.0.0.1:")
        assert not failures(map(vars, exercise(instrument, rf=True, motion=True)))


@pytest.mark.parametrize("driver", DRIVERS)
def test_needs_permission_for_rf_and_motion(driver):
    with simulated(example_bench(driver)) as rig:
        ((name, instrument),) = rig.instruments.items()
        device, seen = rig.device(name), []
        receive, switches = device.receive, dict(rig.world.switches)

        def watch(data):
            receive(data)
            seen.append(rig.world.generator.output_on or getattr(device, "emitting", False))

        device.receive = watch
        assert {each.outcome for each in exercise(instrument)} <= {"pass", "skipped"}
        assert not any(seen)
        assert rig.world.mechanism("azimuth").true_position() == 0
        assert rig.world.switches == switches


def test_the_contract_catches_a_stale_sweep():
    with simulated(example_bench("keysight-ena")) as rig:
        rig["vna"].trigger = lambda takes_s: None
        failed = [each.clause for each in exercise(rig["vna"], rf=True) if each.outcome == "fail"]
    assert failed == ["sweeps afresh"]


def test_the_contract_catches_an_ignored_limit():
    with simulated(example_bench("keysight-mxg")) as rig:
        rig["source"].check_power = lambda power_dbm: None
        failed = [each.clause for each in exercise(rig["source"]) if each.outcome == "fail"]
    assert failed == ["knows its limits", "refuses values out of range"]


class TestTranscript:
    @pytest.fixture
    def recorded(self, cli, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "bench.toml").write_text(example_bench("keysight-u2000"))
        outcome = cli("check", "bench.toml", "--exercise", "--json")
        assert (outcome.status, outcome.json["status"]) == (0, "ok")
        return tmp_path / outcome.json["transcript"]

    def test_replays(self, cli, recorded):
        assert cli("check", "bench.toml", "--replay", recorded).status == 0

    def test_a_different_command_fails(self, cli, recorded):
        recorded.write_text(recorded.read_text().replace("UNIT:POW W", "UNIT:POW DBM"))
        outcome = cli("check", "bench.toml", "--replay", recorded, "--json")
        assert outcome.status == 3
        assert "UNIT:POW DBM" in outcome.json["warnings"][0]

    def test_a_different_reading_fails(self, cli, recorded):
        record = json.loads(recorded.read_text())
        next(each for each in record["findings"] if each["clause"] == "reads")["detail"] = "1 mW"
        recorded.write_text(json.dumps(record))
        assert cli("check", "bench.toml", "--replay", recorded).status == 3

    def test_is_never_overwritten(self, recorded):
        with pytest.raises(InputError, match="exists"):
            check_bench("bench.toml", transcript=recorded)

    def test_a_damaged_one_is_refused(self, cli, recorded):
        recorded.write_text(recorded.read_text()[:500])
        outcome = cli("check", "bench.toml", "--replay", recorded)
        assert outcome.status == 2
        assert "damaged" in outcome.err


def test_check_goes_on_past_a_missing_instrument(cli, tmp_path):
    with simulated(example_bench("keysight-mxg"), opened=False) as rig:
        (tmp_path / "bench.toml").write_text(
            f'[source]\ndriver = "keysight-mxg"\naddress = "{rig["source"].settings.address}"\n'
            f"[vna]\ndriver = 'nanovna'\naddress = '{tmp_path / 'no-port'}'\n"
        )
        outcome = cli("check", tmp_path / "bench.toml", "--json")
    assert outcome.status == 3
    assert [each["outcome"] for each in outcome.json["checks"]] == ["pass", "fail"]
    assert "labkit scan" in outcome.json["warnings"][0]
