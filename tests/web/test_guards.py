import base64
import json
import os
import signal
import socket
import subprocess
import sys

import pytest

import labkit
from labkit.runs.record import open_run
from support.web import CUT, Client, served, write_folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    top = tmp_path_factory.mktemp("guards")
    (top / "lab").mkdir()
    write_folder(top / "lab")
    write_folder(top)
    for out in ("outside", "lab/labkit-runs/inside"):
        labkit.run_plan(top / "plan.toml", top / "bench.toml", top / out, report=False)
    return top / "lab"


@pytest.fixture(scope="module")
def client(folder):
    with served(folder) as client:
        yield client


@pytest.mark.parametrize("path", ["/", "/static/main.js", "/api/state", "/report?run=inside"])
def test_every_kind_of_route_needs_the_token(client, path):
    assert client.send("GET", path)[0] == 403
    assert client.send("GET", f"/{client.token[:-1]}{path}")[0] == 403
    assert client.send("GET", f"/%D1%8F{path}")[0] == 403


def test_the_printed_address_opens_and_its_token_is_new_each_time(client, folder):
    status, headers, page = client.send("GET", f"/?token={client.token}")
    assert status == 200 and b"<title>labkit" in page
    assert "frame-ancestors 'none'" in headers["content-security-policy"]
    with served(folder) as other:
        assert other.send("GET", f"/?token={client.token}")[0] == 403


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "example.invalid:{port}", 403),
        ("Host", "127.0.0.1.example.invalid:{port}", 403),
        ("Host", "127.0.0.1:1", 403),
        ("Host", "localhost:{port}", 200),
        ("Origin", "http://example.invalid", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
        ("Origin", "http://127.0.0.1:{port}", 200),
    ],
)
def test_foreign_hosts_and_origins_are_refused(client, header, value, status):
    headers = {header: value.format(port=client.port)}
    assert client.send("POST", f"/{client.token}/api/stop", "{}", headers)[0] == status


def test_it_listens_only_on_loopback():
    from labkit.web.server import _listen

    with _listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_get_moves_nothing(client):
    assert (
        client.send("GET", f"/{client.token}/api/start?plan=plan.toml&bench=bench.toml")[0] == 405
    )


def test_nothing_outside_the_folders_is_reached(client, folder):
    names = ["../../outside", str(folder.parent / "outside"), "", "a\0b"]
    if os.name != "nt":
        (folder / "labkit-runs/linked").symlink_to(folder.parent / "outside")
        (folder / "linked.toml").symlink_to(folder.parent / "plan.toml")
        names.append("linked")
    for name in names:
        assert "no such run" in client.get("run", run=name)["error"]
        assert "no such run" in client.post("resume", run=name)["error"]
    assert [run["id"] for run in client.get("runs")["runs"]] == ["inside"]
    for name in ("../plan.toml", str(folder.parent / "plan.toml"), "linked.toml"):
        assert "no such file" in client.post("check", plan=name, bench="bench.toml")["error"]
    for name in ("..%2Fapp.py", "../app.py", "index.html"):
        assert client.send("GET", f"/{client.token}/static/{name}")[0] == 404


def test_a_stored_report_may_run_nothing(client, folder):
    (folder / "labkit-runs/inside/report.html").write_text("from a colleague")
    _, headers, page = client.send("GET", f"/{client.token}/report?run=inside")
    assert page == b"from a colleague"
    policy = headers["content-security-policy"]
    assert policy.startswith("sandbox") and "script" not in policy and "'none'" in policy


def test_uploads_and_requests_are_limited(client):
    too_long = {"Content-Length": str(100 * 2**20)}
    assert client.send("POST", f"/{client.token}/api/analyse", None, too_long)[0] == 413
    unannounced = iter([b" " * (2**20 + 1)])
    assert client.send("POST", f"/{client.token}/api/start", unannounced)[0] == 413
    named = {"name": "../a.s1p", "base64": ""}
    assert "files.0.name" in client.post("analyse", files=[named])["error"]


@pytest.mark.parametrize("body", ["{", "[]", '{"axis": "azimuth", "amount": NaN}', '{"x": 1}'])
def test_a_malformed_request_gets_a_message(client, body):
    status, _, reply = client.send("POST", f"/{client.token}/api/jog", body)
    assert status == 400 and json.loads(reply)["error"]


def test_a_dropped_model_can_name_only_dropped_files(folder):
    from labkit.web.analysis import analyse

    holder = 'kind = "wire"\ndeck = "{}"\n'
    deck = "GW 1 21 0 0 -.24 0 0 .24 .001\nGE 0\nEX 0 1 11 0 1\nFR 0 1 0 0 300\nEN\n"
    (folder / "dipole.nec").write_text(deck)
    files = {"a.toml": holder.format((folder / "dipole.nec").as_posix()).encode()}
    with pytest.raises(labkit.InputError, match="not among the dropped files"):
        analyse("auto", files)
    kind, result = analyse("auto", files | {"dipole.nec": deck.encode()})
    assert kind == "model"
    assert result.figures["gain"].value == pytest.approx(2.15, abs=0.1)


def test_a_dropped_plan_is_refused_and_stored_nowhere(client, folder):
    before = sorted(folder.rglob("*"))
    upload = {"name": "new.toml", "base64": base64.b64encode(CUT.encode()).decode()}
    assert "never taken from a browser" in client.post("analyse", files=[upload])["error"]
    assert sorted(folder.rglob("*")) == before


def test_without_the_extra_the_command_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    outcome = cli("ui", "--no-browser")
    assert outcome.status == 2 and 'pip install ".[ui]"' in outcome.err


def test_a_taken_port_and_a_missing_folder_are_refused(cli, client, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("ui", "--no-browser", "--port", taken.getsockname()[1])
    assert outcome.status == 2 and "--port" in outcome.err
    assert "no such folder" in cli("ui", "--no-browser", "--folder", tmp_path / "absent").err


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to a child")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_ending_the_command_stops_a_run_so_that_it_resumes(client, tmp_path, number, status):
    write_folder(tmp_path)
    command = [sys.executable, "-m", "labkit", "ui", "--no-browser", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            own = Client(json.loads(process.stdout.readline())["address"])
            assert own.post("start", plan="plan.toml", bench="bench.toml", speed=3) == {}
            own.until(lambda state: any(step["count"] > 2 for step in state["run"]["steps"]))
            process.send_signal(number)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, out) == (status, "")
    assert "labkit resume" in err and "Traceback" not in err
    (run,) = (tmp_path / "labkit-runs").iterdir()
    assert open_run(run).status == "stopped"
    assert labkit.resume_run(run, report=False).status == "complete"
