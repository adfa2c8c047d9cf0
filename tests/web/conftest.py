import pytest

from support.web import chromium, served, write_folder


@pytest.fixture
def client(tmp_path):
    write_folder(tmp_path)
    with served(tmp_path) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def worlds(monkeypatch):
    """The simulated worlds that are started, as the truth behind the instruments."""
    from labkit.simdevices.bench import SimulatedBench

    started, start = [], SimulatedBench.start
    monkeypatch.setattr(SimulatedBench, "start", lambda s: (started.append(s.world), start(s))[1])
    return started
