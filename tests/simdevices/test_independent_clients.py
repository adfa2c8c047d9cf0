"""Other people's clients, unmodified, against `labkit sim DRIVER` in a process of its own."""

import json
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import skrf

from support.served import labkit_process

pytestmark = pytest.mark.slow

BAND = skrf.Frequency(2.3, 2.5, 41, "GHz")
LINES = {"visa_library": "@py", "read_termination": "\n", "timeout": 30_000}


@contextmanager
def sim(driver):
    with labkit_process("sim", driver, "--json") as process:
        yield json.loads(process.stdout.readline())["address"]


def assert_sees_the_patch(frequencies_hz, levels_db):
    """The example patch is matched at 2.4 GHz, behind 1 dB of cable."""
    assert len(levels_db) == 41
    assert frequencies_hz[np.argmin(levels_db)] == pytest.approx(2.4e9, abs=6e6)
    assert min(levels_db) < -20
    assert -5 < max(levels_db) < -2


def test_scikit_rf_pna():
    from skrf.vi.vna.keysight import PNA

    with sim("keysight-pna") as address:
        vna = PNA(address)
        vna.timeout = 30_000
        vna.ch1.frequency = BAND
        network = vna.ch1.get_sdata(1, 1)
        vna.check_errors()
        assert_sees_the_patch(network.f, network.s_db[:, 0, 0])


def test_scikit_rf_fieldfox():
    from skrf.vi.vna.keysight import FieldFox

    with sim("keysight-fieldfox") as address:
        vna = FieldFox(address)
        vna.timeout = 30_000
        vna.frequency = BAND
        network = vna.get_snp_network()
        vna.check_errors()
        assert_sees_the_patch(network.f, network.s_db[:, 0, 0])


@pytest.mark.skipif(sys.platform == "win32", reason="this client needs a serial port")
def test_scikit_rf_nanovna_v2():
    from skrf.vi.vna.nanovna import NanoVNAv2

    with sim("nanovna-v2") as address:
        vna = NanoVNAv2(f"ASRL{address}::INSTR")
        vna.timeout = 30_000
        vna.frequency = BAND
        s11, _ = vna.get_s11_s21()
        assert_sees_the_patch(s11.f, s11.s_db[:, 0, 0])


def test_pymeasure_generator():
    agilent = pytest.importorskip("pymeasure.instruments.agilent")
    with sim("keysight-mxg") as address:
        source = agilent.Agilent8257D(address, write_termination="\n", **LINES)
        source.frequency, source.power = 9.4e9, -12.5
        source.enable()
        assert (source.frequency, source.power, source.is_enabled) == (9.4e9, -12.5, True)
        assert source.ask("SYST:ERR?").startswith("+0,")


def test_pymeasure_ena():
    agilent = pytest.importorskip("pymeasure.instruments.agilent")
    with sim("keysight-ena") as address:
        vna = agilent.AgilentE5062A(address, **LINES)
        channel = vna.channels[1]
        channel.start_frequency, channel.stop_frequency, channel.scan_points = 2.3e9, 2.5e9, 41
        channel.traces[1].parameter = "S11"
        channel.trace_format = "MLOG"
        vna.trigger_source, channel.trigger_continuous = "BUS", False
        channel.trigger_initiate()
        vna.trigger_single()
        vna.wait_for_complete()
        assert_sees_the_patch(channel.frequencies, channel.data[0])
        assert vna.pop_err()[0] == 0


def test_qcodes_generator():
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    with sim("keysight-mxg") as address:
        source = keysight.KeysightN5183B("source", address, visalib="@py", device_clear=False)
        source.frequency(9.4e9)
        source.power(-12.5)
        source.rf_output(True)
        assert (source.frequency(), source.power(), source.rf_output()) == (9.4e9, -12.5, True)
        assert source.ask("SYST:ERR?").startswith("+0,")
        source.close()


def test_qcodes_pna():
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    with sim("keysight-pna") as address:
        vna = keysight.KeysightN5245A("vna", address, visalib="@py", device_clear=False, timeout=30)
        vna.start(2.3e9)
        vna.stop(2.5e9)
        vna.points(41)
        assert_sees_the_patch(vna.frequency_axis(), vna.traces[0].magnitude())
        assert vna.ask("SYST:ERR?").startswith("+0,")
        vna.close()
