"""The simulators take what IEEE 488.2 and SCPI allow, and refuse the rest."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.runs.serving import example_bench
from support.benches import simulated
from support.vnas import VNAS


def device_of(driver):
    """Never served: the tests hand it bytes themselves."""
    with simulated(example_bench(driver), opened=False) as rig:
        (name,) = rig.instruments
        return rig.device(name)


def say(device, text):
    device.receive(text if isinstance(text, bytes) else text.encode())
    reply = bytes(device.output)
    device.output.clear()
    return reply


@pytest.mark.parametrize(
    "command",
    [
        "FREQ 2.5E9\n",
        ":source:frequency:cw 2.5 GHz\r\n",
        "SOUR:FREQ:FIX 2500MHZ;\n",
        "  Freq\t+2500000 khz\n",
        "SOUR:POW -10 dBm;*CLS;FREQ .25e10\n",
        "OUTP:STAT OFF;:FREQ 2500000000\n",
    ],
)
def test_every_spelling(command):
    source = device_of("keysight-mxg")
    assert say(source, f"{command}FREQ?;:SYST:ERR?\n") == b'+2.50000000000E+09;+0,"No error"\n'


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("FREQU 1E9", -113),
        ("OUTP:STAT OFF;FREQ 1E9", -113),
        ("*IDN", -113),
        ("FREQ", -109),
        ("FREQ 1 dBm", -131),
        ("FREQ 1.2.3", -104),
        ("POW 99", -222),
        ("FREQ:MODE SIDEWAYS", -224),
        ("NOSUCH?", -113),
    ],
)
def test_refusals(command, code):
    source = device_of("keysight-mxg")
    assert say(source, f"{command}\n") == b""
    assert say(source, "SYST:ERR?\n").startswith(b"%d," % code)
    assert say(source, "SYST:ERR?\n").startswith(b"+0,")


def test_the_error_queue_overflows():
    source = device_of("keysight-mxg")
    assert say(source, "X\n" * 50 + "SYST:ERR?\n" * 30).splitlines()[-1].startswith(b"-350")


@pytest.mark.parametrize("driver", [*VNAS, "keysight-mxg", "keysight-u2000", "grbl"])
def test_no_input_breaks_a_simulator(driver):
    device = device_of(driver)
    words = "FREQ SENS1:FREQ:STAR POIN scan G1 X $ * ? : ; , ' \" ( 0 -1 1e999 9 \r \n \x18 !"

    @given(st.lists(st.sampled_from([*words.split(" "), " "]), max_size=12), st.binary(max_size=4))
    def survives(parts, noise):
        assert isinstance(say(device, "".join(parts).encode() + noise + b"\r\n"), bytes)

    survives()


def test_an_ena_gives_the_old_sweep_after_a_bare_trigger():
    ena = device_of("keysight-ena")
    say(ena, "SENS:SWE:POIN 2;:TRIG:SOUR BUS\n")
    first = say(ena, "TRIG:SING;*OPC?;:CALC:DATA:SDAT?\n")
    assert say(ena, "*TRG;*OPC?;:CALC:DATA:SDAT?\n") == first
    assert say(ena, "TRIG:SING;*OPC?;:CALC:DATA:SDAT?\n") != first
    assert say(ena, "INIT:CONT OFF;:TRIG:SING;:SYST:ERR?\n").startswith(b"-211")


@pytest.mark.parametrize(
    ("driver", "query", "order"),
    [("keysight-pna", "SENS:X?", ">"), ("keysight-fieldfox", "FREQ:DATA?", "<")],
)
def test_normal_byte_order_differs(driver, query, order):
    line = f"SENS:SWE:POIN 2;:FREQ:STAR 1GHZ;STOP 2GHZ;:FORM REAL,64;:FORM:BORD NORM;:{query}\n"
    assert say(device_of(driver), line) == b"#216" + struct.pack(f"{order}2d", 1e9, 2e9) + b"\n"


def test_grbl_answers_twice_to_cr_lf_and_dwells_until_arrival():
    grbl = device_of("grbl")
    assert say(grbl, "G1 X5\n") == b"error:22\r\n"
    assert say(grbl, "g21 g90 g1 x5 f600\r\n") == b"ok\r\nok\r\n"
    assert say(grbl, "G4 P0.01\n") == b""
    assert say(grbl, "?").startswith(b"<Run|MPos:0.000,")


@pytest.mark.parametrize(
    ("table", "complaint"),
    [("rate = 2", "rate"), ('kinds = ["fire"]', "kinds"), ('instruments = ["vnaa"]', "'vna'")],
)
def test_a_bad_table_of_faults_is_refused(table, complaint):
    with (
        pytest.raises(InputError, match=f"line 2.*{complaint}"),
        simulated(f"[simulation.faults]\n{table}"),
    ):
        pass
