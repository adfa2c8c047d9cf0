"""Other people's programs, unmodified, against our simulators, and our driver against Hamlib's."""

import json
import math
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from labkit.clock import Clock
from labkit.data.files import Files
from labkit.roles.instruments import DriverContext
from labkit.runs.bench import load_bench
from labkit.runs.contract import exercise
from support.served import labkit_process, wait_for

pytestmark = pytest.mark.slow

LINES = {
    "visa_library": "@py",
    "read_termination": "\n",
    "write_termination": "\n",
    "timeout": 30_000,
}
# 0 dBm over 3 m at 2.4 GHz loses 49.6 dB and 2 dB of cable; the probe has 15 dBi, a patch 6 to 8.
RECEIVED_DBM = (-31.0, -28.0)
DIODE_V_MW = 0.027 * 0.62**2 / 4 / 0.01
needs_terminals = pytest.mark.skipif(sys.platform == "win32", reason="it needs a serial port")


@contextmanager
def sim(driver, *arguments):
    with labkit_process("sim", driver, "--json", *arguments) as process:
        yield json.loads(process.stdout.readline())["address"]


def hamlib(program):
    return shutil.which(program) or pytest.skip(f"install Hamlib's {program}")


def assert_sees_the_patch(power_mw):
    assert RECEIVED_DBM[0] < 10 * math.log10(power_mw) < RECEIVED_DBM[1]


def test_pymeasure_sr830():
    srs = pytest.importorskip("pymeasure.instruments.srs")
    with sim("srs-sr830") as address:
        lock_in = srs.SR830(address, **LINES)
        lock_in.time_constant, lock_in.filter_slope, lock_in.sensitivity = 0.01, 24, 2e-6
        assert (lock_in.time_constant, lock_in.sensitivity) == (0.01, 2e-6)
        assert lock_in.is_out_of_range()
        lock_in.sensitivity = 1e-3
        lock_in.clear()
        assert_sees_the_patch(lock_in.magnitude * math.pi / math.sqrt(2) / DIODE_V_MW)
        assert math.hypot(*lock_in.xy) == pytest.approx(lock_in.magnitude, rel=0.02)
        assert not lock_in.lia_status
        assert not lock_in.err_status


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_34401a():
    hp = pytest.importorskip("pymeasure.instruments.hp")
    with sim("keysight-34401a") as address:
        meter = hp.HP34401A(address, **LINES)
        meter.function_ = "DCV"
        meter.range_, meter.nplc, meter.sample_count, meter.trigger_source = 0.1, 1, 3, "IMM"
        assert (meter.function_, meter.range_, meter.autorange) == ("DCV", 0.1, False)
        readings_v = meter.reading
        assert len(readings_v) == 3
        assert_sees_the_patch(readings_v[0] / DIODE_V_MW)
        assert meter.check_errors() == []


def test_pymeasure_437b_reads_the_status_message():
    hp = pytest.importorskip("pymeasure.instruments.hp")
    adapters = pytest.importorskip("pymeasure.adapters")
    with sim("hp-437b") as address:
        # Given an address, it sets an attribute that only GPIB has.
        meter = hp.HP437B(adapters.VISAAdapter(address, **LINES))
        meter.linear_display_enabled, meter.filter, meter.offset_enabled = True, 16, True
        assert (meter.linear_display_enabled, meter.filter, meter.offset_enabled) == (
            True,
            16,
            True,
        )
        assert (meter.trigger_mode, meter.relative_mode_enabled) == (3, False)
        meter.trigger_delay()
        assert_sees_the_patch(1e3 * float(meter.read()))


def test_qcodes_sgs100a():
    module = pytest.importorskip("qcodes.instrument_drivers.rohde_schwarz")
    with sim("rs-smb") as address:
        source = module.RohdeSchwarzSGS100A("rf", address, visalib="@py", device_clear=False)
        try:
            source.frequency(2.412e9)
            source.power(-17.5)
            source.on()
            assert (source.frequency(), source.power(), source.status()) == (2.412e9, -17.5, True)
            assert source.ask("SYST:ERR?").startswith("0,")
        finally:
            source.close()


@needs_terminals
def test_windfreaks_own_client():
    windfreak = pytest.importorskip("windfreak")
    with sim("windfreak-synthhd") as address:
        synth = windfreak.SynthHD(address)
        synth.init()
        synth[0].frequency, synth[0].power, synth[0].enable = 2.412e9, -10.0, True
        assert (synth.model, synth[0].frequency, synth[0].power) == ("SynthHD v2", 2.412e9, -10)
        assert (synth[0].lock_status, synth[0].calibrated, synth[1].enable) == (True, True, False)
        synth.close()


def rotctl(*arguments):
    command = [hamlib("rotctl"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout


@needs_terminals
def test_rotctl_gs232b():
    with sim("gs232", "--speed", 20) as address:
        port = ("-m", 603, "-r", address, "-s", 9600)
        assert rotctl(*port, "p").split() == ["180.00", "0.00"]
        rotctl(*port, "P", 192.6, 8)
        wait_for(lambda: rotctl(*port, "p").split() == ["193.00", "8.00"])


def test_rotctl_over_the_network():
    with sim("rotctld", "--speed", 20) as address:
        port = ("-m", 2, "-r", f"127.0.0.1:{address.split('::')[2]}")
        rotctl(*port, "P", -30.5, 10)
        wait_for(lambda: rotctl(*port, "p").split() == ["-30.50", "10.00"])
        assert rotctl(*port, "_").strip() == "Dummy rotator"


@contextmanager
def daemon(*arguments):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]

    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
            return True
        return False

    command = [hamlib("rotctld"), *map(str, arguments), "-T", "127.0.0.1", "-t", str(port)]
    with subprocess.Popen(command) as process:
        try:
            wait_for(listens)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def test_our_driver_against_the_real_rotctld():
    with daemon("-m", 1) as address:
        common = f'driver = "rotctld"\naddress = "{address}"\nspeed = "6 deg/s"\n'
        text = f'[axes.azimuth]\n{common}[axes.elevation]\n{common}min = "0 deg"\nmax = "90 deg"\n'
        axes = load_bench(Files().add("bench.toml", text)).make_instruments(DriverContext(Clock()))
        try:
            for axis in axes.values():
                axis.open()
            assert axes["azimuth"].identity() == "rotctld, Dummy rotator"
            assert {each.outcome for each in exercise(axes["azimuth"], motion=True)} == {"pass"}
            started_s = time.monotonic()
            assert (axes["azimuth"].move_to(-7.5), axes["elevation"].move_to(3)) == (-7.5, 3)
            assert time.monotonic() - started_s > 10.5 / 6
            assert rotctl("-m", 2, "-r", address, "p").split() == ["-7.50", "3.00"]
        finally:
            for axis in axes.values():
                axis.close()
