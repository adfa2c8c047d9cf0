"""Sees whether each instrument of a bench answers, and whether it keeps its role's contract."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from labkit.clock import timestamp
from labkit.data.charts import Table
from labkit.data.errors import InputError, InstrumentError
from labkit.data.files import PathLike, UserFile
from labkit.data.result import Result
from labkit.roles.instruments import DriverContext, Instrument
from labkit.runs import contract
from labkit.runs.bench import Bench, load_bench
from labkit.runs.connection import connect_bench
from labkit.runs.contract import Finding
from labkit.runs.serving import example_antenna
from labkit.runs.transcript import (
    Events,
    RecordingClock,
    ReplayClock,
    Transcript,
    as_exchanges,
    load_transcript,
)


def check_bench(
    file: PathLike | UserFile,
    *,
    exercise: bool = False,
    allow_rf: bool = False,
    allow_motion: bool = False,
    transcript: PathLike | None = None,
) -> Result:
    """Open each instrument, which sets it up with RF off. With `exercise`, try its contract too.

    `extra["status"]` is "ok" or "fault", and `extra["checks"]` lists what was tried.
    """
    if (allow_rf or allow_motion) and not exercise:
        raise InputError("RF and motion are used only in an exercise. Add --exercise")
    path = None if transcript is None else Path(transcript)
    if path is not None and (path.exists() or not path.parent.is_dir()):
        raise InputError(f"{path}: it exists, or its folder does not. Choose another name")
    bench = load_bench(file)
    antenna = None if bench.simulation is None else example_antenna()
    events: Events = {}
    with connect_bench(bench, antenna=antenna) as connection:
        planned = connection.station.instruments
        addresses = {name: instrument.settings.address for name, instrument in planned.items()}
        clock = RecordingClock(connection.clock)
        instruments = bench.make_instruments(
            DriverContext(clock, None, {"record": events}), addresses
        )
        findings = _check(instruments, exercise, allow_rf, allow_motion)
    result = _result(bench, findings)
    if path is not None:
        record = {"format": 1, "made": timestamp(), "exercised": exercise, "rf": allow_rf}
        record |= {"motion": allow_motion, "addresses": addresses, "findings": findings}
        record |= {"exchanges": as_exchanges(events), "clock_s": clock.readings_s}
        Transcript.model_validate(record).save(path)
        result.extra["transcript"] = str(path)
    return result


def replay_check(file: PathLike | UserFile, transcript: PathLike) -> Result:
    """Run a recorded check again with no instrument. A driver that now differs fails."""
    bench, record = load_bench(file), load_transcript(transcript)
    if {each.name for each in bench.attachments} != set(record.addresses):
        raise InputError(
            f"{transcript}: it was made with {', '.join(record.addresses)}. Give that bench file"
        )
    context = DriverContext(ReplayClock(record.clock_s), None, {"replay": record.events()})
    instruments = bench.make_instruments(context, record.addresses)
    findings = _check(instruments, record.exercised, record.rf, record.motion)
    recorded = {(each.instrument, each.clause): each for each in record.findings}
    for index, now in enumerate(findings):
        then = recorded.get((now.instrument, now.clause))
        if then is not None and now.outcome == "pass" and now != then:
            detail = f"it gives {now.detail!r}, where the transcript has {then.detail!r}"
            findings[index] = Finding(now.instrument, now.clause, "fail", detail)
    result = _result(bench, findings)
    result.notes.append(f"replayed from {transcript}; no instrument was used")
    return result


def _check(
    instruments: Mapping[str, Instrument], exercise: bool, rf: bool, motion: bool
) -> list[Finding]:
    findings: list[Finding] = []

    def leave_safe(instrument: Instrument) -> None:
        try:
            instrument.make_safe()
        except (InputError, InstrumentError) as error:
            findings.append(Finding(instrument.name, "is left safe", "fail", str(error)))

    with ExitStack() as stack:
        for name, instrument in instruments.items():
            if not instrument.needs_address:
                findings.append(Finding(name, "answers", "skipped", "it has no remote control"))
                continue
            stack.callback(instrument.close)
            try:
                instrument.open()
            except (InputError, InstrumentError) as error:
                findings.append(Finding(name, "answers", "fail", str(error)))
                continue
            stack.callback(leave_safe, instrument)
            findings.append(Finding(name, "answers", "pass", instrument.identity()))
            if exercise:
                findings += contract.exercise(instrument, rf=rf, motion=motion)
    return findings


def _result(bench: Bench, findings: list[Finding]) -> Result:
    failures = [each for each in findings if each.outcome == "fail"]
    result = Result(title=bench.name or bench.file.name)
    result.extra = {"status": "fault" if failures else "ok", "checks": list(map(asdict, findings))}
    result.warnings = [f"{each.instrument}, {each.clause}: {each.detail}" for each in failures]
    for each in bench.attachments:
        if each.driver.experimental:
            result.notes.append(f"the driver {each.settings.driver!r} is experimental")
        rows = [
            (found.clause, found.outcome, "" if found in failures else found.detail)
            for found in findings
            if found.instrument == each.name
        ]
        title = f"{each.name} ({each.settings.driver})"
        result.tables.append(Table(title, ("check", "outcome", "detail"), rows))
    if bench.simulation is not None or bench.served is not None:
        result.notes.append("these instruments are simulated")
    return result
