import json
import os
from dataclasses import dataclass
from pathlib import Path

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from labkit.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def _fail_if_skipped(report):
    """CI supplies the samples and every outside program, so a skip there hides a gap."""
    if report.skipped and os.environ.get("LABKIT_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, but LABKIT_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def no_lan_broadcast(monkeypatch):
    """pyvisa-py's discovery broadcasts on the LAN whatever the query says."""

    def refuse(*args, **kwargs):
        pytest.fail("the real list_resources() was called")

    monkeypatch.setattr("pyvisa_py.highlevel.PyVisaLibrary.list_resources", refuse)


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("LABKIT_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set LABKIT_SAMPLES to the folder of sample files")
    return Path(folder).resolve()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def json(self):
        (record,) = self.records
        return record

    def value(self, name):
        return self.json["figures"][name]["value"]


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command line in this process: `cli("q", path, "--json").value("q_loaded")`."""
    monkeypatch.setenv("LABKIT_DEBUG", "1")

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
