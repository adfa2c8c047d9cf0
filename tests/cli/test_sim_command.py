import json
import socket
import sys

import pytest

from labkit.data.errors import InputError, InstrumentError
from labkit.roles.operator import Hookup, Prompt
from labkit.runs.bench import load_bench
from labkit.runs.check import check_bench
from labkit.runs.served import ServedOperator
from labkit.runs.serving import serve_bench, serve_driver
from support.served import labkit_process


def ask(address, query):
    with socket.create_connection(("127.0.0.1", int(address.split("::")[2])), 30) as connection:
        connection.sendall(query.encode() + b"\r\n")
        with connection.makefile() as lines:
            return lines.readline().strip()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_prints_its_address_and_serves_until_stopped():
    with labkit_process("sim", "keysight-mxg", "--json") as process:
        address = json.loads(process.stdout.readline())["address"]
        assert "N5183B" in ask(address, "*idn?")
        process.terminate()
        assert process.wait(60) == 0
        assert process.stdout.read() == ""


def test_a_lone_detector_reads_what_friis_gives():
    # 0 dBm, 7.3 and 15 dBi, 2 dB of cable, and 49.6 dB over 3 m at 2.4 GHz.
    with serve_driver("keysight-u2000") as address:
        assert float(ask(address, "MEAS?")) == pytest.approx(-29.3, abs=1)


def test_a_served_bench_is_reached_through_its_file(tmp_path):
    bench, written = tmp_path / "bench.toml", tmp_path / "served.toml"
    bench.write_text("[simulation]\n")
    for _ in range(2):  # its own earlier file may be replaced
        with serve_bench(bench, write=written, speed=50) as served:
            assert check_bench(written).extra["status"] == "ok"
            loaded = load_bench(written)
            assert (loaded.site.range.distance, loaded.served.speed) == (3, 50)
            operator = ServedOperator(loaded.served.address)
            operator.confirm(Prompt("hookup", "", hookup=Hookup("through", "detector")))
            ask(served.addresses["source"], "POW -30;:OUTP ON;*OPC?")
            assert float(ask(served.addresses["detector"], "UNIT:POW DBM;:MEAS?")) == pytest.approx(
                -32, abs=0.2
            )
            with pytest.raises(InputError, match="no antenna 'dish'"):
                operator.confirm(Prompt("hookup", "", hookup=Hookup("range", "vna", "dish")))
    with pytest.raises(InstrumentError, match="labkit sim"):
        operator.confirm(Prompt("hookup", ""))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["keysight-pnaa"], "Did you mean 'keysight-pna'"),
        (["grbl", "--write", "x.toml"], "needs a bench file"),
        (["grbl", "--speed", "0"], "above 0"),
        (["missing.toml"], "no such file"),
        (["bench.toml", "--write", "bench.toml"], "did not write it"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bench.toml").write_text("[simulation]\n")
    outcome = cli("sim", *arguments)
    assert outcome.status == 2
    assert complaint in outcome.err
