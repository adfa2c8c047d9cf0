"""Drivers against replies copied from manuals, firmware and logs of real instruments."""

import re
import struct

import pytest

from labkit.data.errors import InputError, InstrumentError, OverloadError, PassingFault
from labkit.roles.instruments import SweepSettings
from support.benches import Script, scripted

SWEEP = SweepSettings(1e9, 2e9, 3)
# As a little-endian double, 3.25 holds the byte of a line feed.
VALUES = [0.5, -0.25, 3.25, 0.0, -1.0, 0.125]
EXPECTED = [0.5 - 0.25j, 3.25, -1 + 0.125j]
FREQUENCIES = b"#224" + struct.pack("<3d", 1e9, 1.5e9, 2e9) + b"\n"
DATA = struct.pack("<6d", *VALUES) + b"\n"
TEXT_FREQUENCIES = "+1.00000000000E+009,+1.50000000000E+009,+2.00000000000E+009\n"
TEXT_DATA = ",".join(f"{value:+.11E}" for value in VALUES) + "\n"


def scpi(identity, literal):
    """Gives the `literal` replies, and for any other query what was last set."""
    held = {"*IDN": identity, "SYST:ERR": '+0,"No error"', "*OPC": "+1", "*ESR": "0"}

    def otherwise(line):
        replies = []
        for command in re.split(";:?", line):
            header, _, value = command.partition(" ")
            if command in literal:
                replies.append(literal[command].strip())
            elif header.endswith("?"):
                replies.append(held[header[:-1]])
            else:
                held[header] = {"ON": "1", "OFF": "0"}.get(value, value)
        return ";".join(replies) + "\n" if replies else ""

    return Script(literal, otherwise)


ENA_LIMITS = {
    "SERV:SWE:FREQ:MIN?": "1.0e5\n",
    "SERV:SWE:FREQ:MAX?": "9.0e9\n",
    "SERV:SWE:POIN?": "+2.00001e5\n",
    "SERV:PORT:COUN?": "2\n",
    "SENS1:CORR:STAT?": "1\n",
}
SCPI_VNAS = {
    "keysight-pna": (
        "Keysight Technologies,N5244B,MY52021234,A.13.95.09",
        {
            "FORM?": "REAL,+64\n",
            "SENS1:FREQ:STAR? MIN": "+1.00000000000E+007\n",
            "SENS1:FREQ:STOP? MAX": "+4.35000000000E+010\n",
            "SOUR1:POW? MIN": "-3.0E+001\n",
            "SOUR1:POW? MAX": "+1.3E+001\n",
            "SENS1:SWE:POIN? MAX": "+100001\n",
            "SYST:CAP:HARD:PORT:COUN?": "+2\n",
            "SENS1:SWE:MODE?": "HOLD\n",
            "SENS1:SWE:TIME?": "+1.2E-003\n",
            "CALC1:PAR:CAT:EXT?": '"CH1_S11_1,S11"\n',
            "CALC1:CORR?": "1\n",
            "SENS1:X?": FREQUENCIES,
            "CALC1:DATA? SDATA": b"#248" + DATA,
        },
    ),
    "keysight-ena": (
        "Agilent Technologies,E5071C,MY46101234,B.13.30",
        {
            **ENA_LIMITS,
            "SENS1:SWE:TIME?": "+1.2E-003\n",
            "SENS1:FREQ:DATA?": FREQUENCIES,
            "CALC1:SEL:DATA:SDAT?": b"#6000048" + DATA,
        },
    ),
    "copper-mountain": (
        "CMT, M5065, 21047001, 25.3.1/2",
        {
            **ENA_LIMITS,
            "FORM:DATA?": "",
            "SERV:SWE:POW:MIN?": "-55\n",
            "SERV:SWE:POW:MAX?": "5\n",
            "SENS1:FREQ:DATA?": TEXT_FREQUENCIES,
            "CALC1:SEL:DATA:SDAT?": TEXT_DATA,
        },
    ),
    "keysight-fieldfox": (
        "Agilent Technologies,N9918A,MY53101234,A.07.50,2014-06-02.08:53",
        {
            "SENS:SWE:TIME?": "0\n",
            "SENS:CORR:STAT?": "1\n",
            "SENS:FREQ:DATA?": TEXT_FREQUENCIES,
            "CALC:DATA:SDATA?": TEXT_DATA,
        },
    ),
    "rs-znb": (
        "Rohde-Schwarz,ZNB8-4Port,1311601044100005,2.90.1.125",
        {
            "SYST:FREQ? MIN": "9000\n",
            "SYST:FREQ? MAX": "8500000000\n",
            "INST:PORT:COUN?": "4\n",
            "SENS1:SWE:TIME?": "0.0175875\n",
            "SENS1:CORR:STAT?": "1\n",
            "CALC1:PAR:CAT?": "'Trc1,S21'\n",
            "CALC1:DATA:STIM?": FREQUENCIES,
            "CALC1:DATA? SDAT": b"#248" + DATA,
        },
    ),
    "librevna": (
        "LibreVNA,LibreVNA-GUI,205535643750,1.6.1",
        {
            f":{query}": f"{reply}\n"
            for query, reply in {
                "DEV:CONN?": "205535643750",
                "DEV:INF:LIM:MINF?": "0",
                "DEV:INF:LIM:MAXF?": "6e+09",
                "DEV:INF:LIM:MINPOW?": "-40",
                "DEV:INF:LIM:MAXPOW?": "0",
                "DEV:INF:LIM:MAXP?": "4501",
                "DEV:STA:ADCOVER?": "FALSE",
                "VNA:ACQ:RUN?": "FALSE",
                "VNA:ACQ:FIN?": "TRUE",
                "VNA:CAL:ACTIVE?": "SOLT_12",
                "VNA:TRAC:LIST?": "S11,S12,S21,S22",
                "VNA:TRAC:PARAM? S11": "S11",
                "VNA:TRAC:PAUSED? S11": "FALSE",
                "VNA:TRAC:TYPE? S11": "OVERWRITE",
                "VNA:TRAC:DATA? S11": "[1e+9,0.5,-0.25],[1.5e+9,3.25,0],[2e+9,-1,0.125]",
            }.items()
        },
    ),
}


def scripted_vna(driver, script):
    vna = scripted(f'[vna]\ndriver = "{driver}"', script)
    assert vna.configure(SWEEP).tolist() == [1e9, 1.5e9, 2e9]
    return vna


@pytest.mark.parametrize("driver", SCPI_VNAS)
def test_scpi_vna(driver):
    assert b"\n" in DATA[:-1]
    vna = scripted_vna(driver, scpi(*SCPI_VNAS[driver]))
    assert vna.measure("S11").tolist() == EXPECTED
    assert vna.corrected
    assert vna.identity() == SCPI_VNAS[driver][0]


@pytest.mark.parametrize(
    ("driver", "query", "reply"),
    [
        (
            "rs-znb",
            "CALC1:DATA? SDAT",
            b"#248" + struct.pack("<6d", 1, 0, 1, 0, 9.91e37, 0) + b"\n",
        ),
        ("rs-znb", "CALC1:DATA? SDAT", b"#232" + DATA[16:]),
        ("librevna", ":VNA:TRAC:DATA? S11", "EMPTY\n"),
        ("librevna", ":VNA:TRAC:DATA? S11", "[1e+6,0.4,0],[2e+6,0.4,0],[3e+6,0.4,0]\n"),
    ],
)
def test_a_bad_trace_is_no_reading(driver, query, reply):
    identity, literal = SCPI_VNAS[driver]
    with pytest.raises(PassingFault):
        scripted_vna(driver, scpi(identity, literal | {query: reply})).measure("S11")


def test_the_wrong_byte_order_is_noticed():
    identity, literal = SCPI_VNAS["keysight-pna"]
    swapped = b"#224" + struct.pack(">3d", 1e9, 1.5e9, 2e9) + b"\n"
    with pytest.raises(PassingFault, match="frequencies"):
        scripted_vna("keysight-pna", scpi(identity, literal | {"SENS1:X?": swapped}))


def test_hp_8753():
    numbers = {"POIN": 3, "STAR": 1e9, "STOP": 2e9, "IFBW": 3000, "POWE": -10, "SWET": 0.1}
    replies = {f"{key}?;": f"{value:24.15E}\n" for key, value in numbers.items()}
    replies |= {"SOUP?;": "0\n", "HOLD?;": "1\n", "CORR?;": "0\n", "S21?;": "1\n"}
    replies["OUTPIDEN;"] = "HEWLETT PACKARD,8753E,0,7.10\n"
    replies["SOUPON;S21;OPC?;NUMG1;"] = "1\n"
    replies["FORM3;OUTPDATA;"] = b"#A\x00\x30" + struct.pack(">6d", *VALUES)
    assert scripted_vna("hp-8753", Script(replies)).measure("S21").tolist() == EXPECTED


def shell(outputs):
    def otherwise(line):
        line = line.strip()
        output = outputs.get(line, f"{line}?\r\n")
        return (
            f"{line}\r\n".encode()
            + (output if isinstance(output, bytes) else output.encode())
            + b"ch> "
        )

    return Script({}, otherwise, serial=True)


NANOVNA = {
    "help": "Commands: scan scan_bin data frequencies bandwidth info version resume\r\n",
    "info": "Board: NanoVNA-H 4\r\n2019-2024 Copyright @DiSlord\r\n",
    "version": "1.2.52\r\n",
    "bandwidth": "bandwidth 3 (1000Hz)\r\n",
    "bandwidth 3": "bandwidth 3 (1000Hz)\r\n",
}
SCAN = "scan 1000000000 2000000000 3"


def test_nanovna_binary_that_holds_a_prompt():
    (disguised,) = struct.unpack("<f", b"ch> ")
    rows = struct.pack(
        "<" + "Iff" * 3, 10**9, 0.5, -0.25, 15 * 10**8, disguised, 0, 2 * 10**9, -1, 0
    )
    vna = scripted_vna("nanovna", shell(NANOVNA | {f"{SCAN} 131": b"\x83\x00\x03\x00" + rows}))
    assert vna.measure("S11").tolist() == [0.5 - 0.25j, disguised, -1]
    assert (vna.identity(), vna.point_counts[-1]) == ("NanoVNA-H 4, 1.2.52", 401)


def test_nanovna_text_and_its_errors():
    rows = "1000000000 0.5 -0.25 \r\n1500000000 3.25 0.0 \r\n2000000000 -1.0 0.125 \r\n"
    outputs = NANOVNA | {"help": "Commands: scan data bandwidth info\r\n", f"{SCAN} 5": rows}
    outputs |= {"info": "Board: NanoVNA-F_V2\r\n", f"{SCAN} 3": "frequency range is invalid\r\n"}
    vna = scripted_vna("nanovna", shell(outputs))
    assert vna.measure("S21").tolist() == EXPECTED
    with pytest.raises(PassingFault, match="frequency range is invalid"):
        vna.measure("S11")


def test_nanovna_without_scan_is_refused():
    with pytest.raises(InstrumentError, match="Update the firmware"):
        scripted_vna("nanovna", shell({"help": "Commands: sweep data\r\n", "version": "0.1.4\r\n"}))


def test_nanovna_v2_goes_by_index():
    registers = bytes.fromhex("00ca9a3b00000000 0065cd1d00000000 0300 0100") + b"2"
    waves = {0: (2**30, 0, 2**29, 0), 1: (0, 1000, 0, -1000), 2: (1000, 0, 0, 250)}
    records = b"".join(struct.pack("<6iH6x", *waves[n], 0, 0, n) for n in (1, 2, 0, 1))

    def otherwise(command):
        if command.startswith("\0"):
            return "\x02" + "2" * command.count("\r") + "\x02\x01"
        if command.startswith("\x10\xf2"):
            return b"\x03\x01\x03" + b"2"
        return (records if command.startswith("\x20\x30\x00\x18\x30\x04") else b"") + registers

    vna = scripted_vna("nanovna-v2", Script({}, otherwise, serial=True))
    assert vna.measure("S11").tolist() == [0.5, -1, 0.25j]


def test_mxg():
    limits = {"FREQ? MIN": "+1.0E+05\n", "FREQ? MAX": "+3.0E+09\n"}
    limits |= {"POW? MIN": "-1.1E+002\n", "POW? MAX": "+1.3E+001\n", "POW?": "-1.23400000E+001\n"}
    script = scpi("Agilent Technologies, N5181A, MY50142764, A.01.80", limits)
    source = scripted('[source]\ndriver = "keysight-mxg"\nkeying = true', script)
    assert source.set_power(-12.345) == -12.34
    assert {"PULM:SOUR:INT SQU", "PULM:INT:FREQ 1000", "OUTP:MOD ON"} <= set(script.sent)
    with pytest.raises(InputError, match="outside 100 kHz to 3 GHz"):
        source.set_frequency(4e9)
    script.replies["SYST:ERR?"] = ['-222,"Data out of range;value clipped"\n', '+0,"No error"\n']
    with pytest.raises(InputError, match="-222"):
        source.set_power(-100)


def test_u2000():
    script = scpi("Agilent Technologies,U2001A,MY53150007,A1.03.05", {})
    script.replies["READ?;:UNIT:POW?;:SYST:ERR?"] = [
        '+1.25000000E-006;W;+0,"No error"\n',
        '+1.00000000E-001;W;-231,"Data questionable;Input Overload"\n',
        'DBM;-213,"Init ignored"\n',
    ]
    detector = scripted('[detector]\ndriver = "keysight-u2000"', script)
    assert detector.read_mw() == pytest.approx(1.25e-3)
    with pytest.raises(OverloadError):
        detector.read_mw()
    with pytest.raises(PassingFault):
        detector.read_mw()


def grbl(reports, settings="$13=0\r\n$100=250.000\r\n"):
    replies = {b"?": reports, "$I": "[VER:1.1h.20190830:]\r\nok\r\n", "$$": f"{settings}ok\r\n"}
    script = Script(replies, lambda command: "ok\r\n", serial=True)
    return script, scripted('[axes.azimuth]\ndriver = "grbl"', script)


def test_grbl_work_position_in_inches():
    first = "<Idle|WPos:1.0000,0.0000,0.0000|FS:0,0"
    reports = [
        f"{first}>\r\n",
        f"{first}>\r\n",
        f"{first}|WCO:0.5000,0.0000,0.0000>\r\n",
        f"{first}>\r\n",
    ]
    _, axis = grbl(reports, "$13=1\r\n$100=250.000\r\n")
    assert axis.status() == (pytest.approx(38.1), False)


def test_grbl_idle_and_ok_are_not_arrival():
    script, axis = grbl(["<Idle|MPos:0.000,0.000,0.000|FS:0,0>\r\n"])
    axis.declare_position(0)
    script.replies[b"?"] += [
        "<Idle|MPos:0.000,0.000,0.000|FS:0,0>\r\n",
        "<Run|MPos:9.996,0.000,0.000|FS:500,0|Ov:100,100,100>\r\n",
        "<Idle|MPos:10.000,0.000,0.000|FS:0,0>\r\n",
    ]
    assert axis.move_to(10) == 10
    assert "G53 G1 X10.0000" in script.sent


@pytest.mark.parametrize(
    "unasked", ["\r\nGrbl 1.1h ['$' for help]\r\n", "ALARM:1\r\n[MSG:Reset to continue]\r\n"]
)
def test_grbl_reset_or_alarm_loses_the_position(unasked):
    script, axis = grbl(["<Idle|MPos:0.000,0.000,0.000|FS:0,0>\r\n"])
    axis.declare_position(0)
    script.waiting = unasked.encode()
    with pytest.raises(PassingFault):
        axis.status()
    assert not axis.position_trusted
