"""Sources, detectors, switches and axes against replies from manuals, firmware and logs."""

import re

import pytest

from labkit.data.errors import InputError, InstrumentError, OverloadError, PassingFault
from support.bench_tables import table
from support.benches import Script, scripted


def remembering(identity, literal=None, end="\n", **keywords):
    """Gives the `literal` replies, and for any other query what was last set."""
    held = {"*IDN": identity, "SYST:ERR": '+0,"No error"', "*OPC": "1"}

    def otherwise(line):
        replies = []
        for command in re.split(";:?", line):
            header, _, value = command.partition(" ")
            if command in script.replies:
                replies.append(script.replies[command].strip())
            elif header.endswith("?"):
                replies.append(held[header[:-1]])
            else:
                held[header] = {"ON": "1", "OFF": "0"}.get(value, value)
        return ";".join(replies) + end if replies else ""

    script = Script(literal or {}, otherwise, **keywords)
    return script


def driver(name, script, **keys):
    return scripted(table(name, **keys), script)


def test_rs_smb():
    script = remembering(
        "Rohde&Schwarz,SMB100A,1406.6000k02/101623,3.1.19.15-3.20.390.24",
        {
            "SOUR:FREQ? MIN": "9000\n",
            "SOUR:FREQ? MAX": "6000000000\n",
            "SOUR:POW? MIN": "-145\n",
            "SOUR:POW? MAX": "30\n",
            "SOUR:POW:LIM:AMPL?": "18\n",
        },
    )
    source = driver("rs-smb", script, keying="true")
    assert (source.frequency_range_hz, source.power_range_dbm) == ((9e3, 6e9), (-145, 18))
    assert {"SOUR:PULM:PER 0.001", "SOUR:PULM:WIDT 0.0005", "SOUR:PULM:STAT ON"} < set(script.sent)


def test_rigol_dsg():
    literal = {
        ":FREQ?": "4.00000000MHz\n",
        ":LEV?": "-20.00\n",
        ":PULM:MODE?": "SINGLE\n",
        ":PULM:PER?": "1.000 000 ms\n",
        ":PULM:WIDT?": "500.000000 us\n",
    }
    script = remembering("RIGOL TECHNOLOGIES,DSG830,DSG8A170200001,00.01.01", literal)
    source = driver("rigol-dsg", script, keying="true")
    source.set_frequency(4e6)
    assert source.set_power(-20) == -20
    assert {":FREQ 4000000Hz", ":LEV -20dBm", ":MOD:STAT ON"} < set(script.sent)
    assert source.frequency_range_hz[1] == 3e9


def test_siglent_ssg():
    literal = {":PULM:SOUR?": "INTernal\n", ":POW?": "-10\n"}
    script = remembering("Siglent Technologies,SSG3021X,SSG3XBAQ2R0001,3.1.21", literal)
    source = driver("siglent-ssg", script, keying="true")
    with pytest.raises(InputError, match=r"2\.1 GHz"):
        source.set_frequency(2.4e9)
    with pytest.raises(PassingFault, match="reads -10 after being set to -5"):
        source.set_power(-5)


def test_windfreak_synthhd():
    literal = {"v1": "Hardware Version 1.4\n", "+": "WFT SynthHD 51\n", "-": "51\n", "v0": "1.4\n"}
    literal |= {"C0f?": "2400.00000000\n", "C0W?": "-10.000\n"}
    script = Script(literal, lambda command: "0\n" if command.endswith("?") else "", serial=True)
    source = driver("windfreak-synthhd", script)
    source.set_frequency(2.4e9)
    assert source.set_power(-10) == -10
    assert script.sent[-4:] == ["C0f2400.00000000", "C0f?", "C0W-10.000", "C0W?"]
    assert not any("*" in command or "e" in command for command in script.sent)
    assert source.frequency_range_hz[0] == 53e6


def test_keysight_epm():
    script = remembering("HEWLETT-PACKARD,E4418B,GB39512345,A1.09.01", {"READ?": "+1.25E-006\n"})
    meter = driver("keysight-epm", script)
    assert meter.read_mw() == pytest.approx(1.25e-3)
    script.replies["SYST:ERR?"] = '-231,"Data questionable;Input Overload"\n'
    with pytest.raises(OverloadError):
        meter.read_mw()


@pytest.mark.parametrize(
    ("identity", "busy"),
    [
        ("ROHDE&SCHWARZ,NRP-Z11,101699,04.16", {"STAT:OPER:COND?": ["16\n", "16\n", "0\n"]}),
        ("Rohde&Schwarz,NRP2,102345,07.11", {"STAT:OPER:MEAS:SUMM:COND?": ["2\n", "2\n", "0\n"]}),
    ],
)
def test_rs_nrp(identity, busy):
    script = remembering(identity, {**busy, "FETCH?": "-1.2e-10,0,0\n"})
    assert driver("rs-nrp", script).read_mw() == pytest.approx(-1.2e-7)
    assert script.sent.count(*busy) == 3
    assert ("UNIT:POW W" in script.sent) == ("NRP2" in identity)


def test_hp_437b():
    script = Script(
        {
            "*IDN?": "HEWLETT-PACKARD,437B,,1.9\r\n",
            "ERR?": "000\r\n",
            "SM": "000000110017000A0002000000\r\n",
            "TR2": ["+3.0000E-06\r\n", "+1.0010E-06\r\n", "+1.0000E-06\r\n", "9.0200E+40\r\n"],
        }
    )
    meter = driver("hp-437b", script, sensor_table=2)
    meter.set_frequency(2.4e9)
    assert {"FR02.4000GZ", "SE2EN"} < set(script.sent)
    assert meter.read_mw() == pytest.approx(1e-3)
    for code, error, said in (("011", OverloadError, "overload"), ("031", PassingFault, "sensor")):
        script.replies["ERR?"] = f"{code}\r\n"
        with pytest.raises(error, match=said):
            meter.read_mw()


def test_srs_sr830_on_rs232():
    literal = {"OUTP? 3": "0.000450158\r", "LIAS?": "0\r"}
    script = remembering(
        "Stanford_Research_Systems,SR830,s/n55581,ver1.07", literal, "\r", serial=True
    )
    keys = {"calibration": '[["-27 dBm", "0.450158 mV"]]', "time_constant": '"100 ms"'}
    assert driver("srs-sr830", script, **keys).read_mw() == pytest.approx(10**-2.7)
    assert script.sent[0] == "OUTX 0"
    assert {"OFLT 8", "OFSL 3", "SENS 17"} < set(script.sent)  # 100 ms, 24 dB/octave, 1 mV


@pytest.mark.parametrize("serial", [False, True])
def test_keysight_34401a(serial):
    literal = {"READ?": ["+1.23456789E+00\r\n", "-9.9E37\r\n"], "FUNC?": '"VOLT"\r\n'}
    script = remembering("HEWLETT-PACKARD,34401A,0,11-5-3", literal, "\r\n", serial=serial)
    meter = driver("keysight-34401a", script, calibration='[["0 dBm", "1 V"]]')
    assert meter.read_mw() == pytest.approx(1.23456789)
    assert ("SYST:REM" in script.sent) == serial
    with pytest.raises(OverloadError):
        meter.read_mw()


@pytest.mark.parametrize(
    ("identity", "literal"),
    [
        (
            "Agilent Technologies,N9020A,MY52091380,A.13.50_R0010",
            {":FETC:SAN1?": "0,-1.390530e+01,0.02,-7.108871e+01\n", ":FREQ:CENT? MAX": "3.6e9\n"},
        ),
        (
            "Rigol Technologies,DSA815,DSA8A134700016,00.01.12.00.02",
            {":TRAC:DATA? TRACE1": "#9000009014 -1.390530e+01, -7.108871e+01\n"},
        ),
        (
            "Siglent Technologies,SSA3021X Plus,SSA3PCEX3R0001,3.2.2.5.0",
            {":TRAC:DATA? 1": "", ":TRAC:DATA? TRC1": "", ":TRACE1:DATA?": "-13.9053,-71.08871,\n"},
        ),
    ],
)
def test_spectrum_analyzer_averages_power_not_decibels(identity, literal):
    analyser = driver("spectrum-analyzer", remembering(identity, literal))
    assert analyser.read_mw() == pytest.approx((10**-1.39053 + 10**-7.108871) / 2)


def test_tinysa():
    printed = {
        "version": "tinySA4_v1.4-143-g864bb27\r\nHW Version:V0.4.5.1\r\n",
        "scan 1000000 1000000 2 2": "-:.000000e+01 0.000000 \r\n-1.000000e+02 0.000000 \r\n",
        "\rlabkit0": "labkit0?\r\n",
    }
    script = Script({}, lambda line: f"{line}\r\n{printed.get(line, '')}ch> ", serial=True)
    analyser = driver("tinysa", script)
    analyser.set_frequency(1e6)
    assert analyser.read_mw() == pytest.approx(1e-10, rel=1e-9, abs=0)
    analyser.set_frequency(2e6)  # an interrupted scan prints nothing
    with pytest.raises(PassingFault):
        analyser.read_mw()


def test_serial_adc():
    script = Script({"R": ["ready\r\n0\r\n", "256\r\n", "0\r\n", "4000\r\n"]}, serial=True)
    adc = driver("serial-adc", script, bits=10, full_scale='"5 V"')
    assert adc.read_mw() == pytest.approx(1e-3)  # 1.25 V
    with pytest.raises(OverloadError):
        adc.read_mw()
    with pytest.raises(PassingFault, match="`bits`"):
        adc.read_mw()


def test_scpi_switch():
    script = remembering("Agilent Technologies,34970A,0,13-2-2", {"*ESR?": ["+0\n", "+128\n"]})
    switch = driver("scpi-switch", script)
    switch.select("phi")
    assert script.sent[-3:] == ["ROUT:CLOS (@102)", "*OPC?", "*ESR?"]
    with pytest.raises(PassingFault, match="off and on"):
        switch.verify()


def test_serial_relay():
    script = Script({b"\xa0\x01\x01\xa2": b"", b"\xff": [b"\x01", b"\x00"]}, serial=True)
    switch = driver("serial-relay", script)
    switch.select("phi")
    assert script.sent == [b"\xa0\x01\x01\xa2", b"\xff"]
    with pytest.raises(PassingFault, match="not in the state 'phi'"):
        switch.verify()


@pytest.mark.parametrize(
    ("reply", "azimuth"),
    [
        ("+0123+0045\r\n", 123),
        ("AZ=181  EL=008\r\n", 181),
        ("AZ=070EL=000\r", 70),
        ("AZ=229\r\n", 229),
    ],
)
def test_gs232(reply, azimuth):
    script = Script({"C2": reply}, lambda command: "\r", serial=True)
    axis = driver("gs232", script)
    assert axis.status().position == azimuth - 180
    axis.start_move(-167.4, 6)
    assert script.sent[-2:] == ["X2", "M013"]
    script.replies["S"] = "?>\r\n"
    with pytest.raises(PassingFault, match=r"\?>"):
        axis.stop()


def test_rotctld():
    script = Script(
        {
            "+p": "get_pos:\nAzimuth: 10.51\nElevation: 10.00\nRPRT 0\n",
            "+_": "get_info:\nInfo: Dummy rotator\nRPRT 0\n",
            "+\\dump_state": "1\n1\nmin_az=-180.000000\nmax_az=450.000000\ndone\nRPRT 0\n",
            "+S": "stop:\nRPRT 0\n",
            "+P 30.00 10.00": "set_pos: 30.00 10.00\nRPRT -21\n",
        }
    )
    axis = driver("rotctld", script)
    assert (axis.identity(), axis.status().position) == ("rotctld, Dummy rotator", 10.51)
    with pytest.raises(PassingFault, match="RPRT -21"):
        axis.start_move(30, 6)


def test_ets_emcenter():
    literal = {
        "1A:*IDN?": "ETS-Lindgren, EMControl 7006-001, 2.10.3\n",
        "1A:CP?": ["90.0 DEGREES\n", "90.0 DEGREES\n", "2\n55.0 DEGREES\n"],
        "1A:*OPC?": "1\n",
        "1A:SPEED?": "100.0\n",
        "1A:ERR?": "0\n",
    }
    script = Script(literal, lambda line: "ERROR 1\n" if "?" in line else "OK\n", serial=True)
    axis = driver("ets-emcenter", script)
    assert axis.status() == (90, False)
    axis.start_move(100, 6)
    assert script.sent[-2:] == ["1A:SPEED 50.0", "1A:SK 100.0"]
    with pytest.raises(PassingFault, match="unexpected reply '2'"):
        axis.status()


@pytest.mark.parametrize(
    ("name", "identity", "end", "answer"),
    [
        ("maturo", "Maturo,NCD_266", "\0", ""),
        ("innco", "innco GmbH,CO3000,python,1.02.62", "\n", "1\n"),
        ("innco", "inncoCO3000/123/1.02.62", "\n", ""),
    ],
)
def test_maturo_and_innco(name, identity, end, answer):
    literal = {
        "*IDN?": identity,
        "WL": "400.0",
        "CL": "-200.0",
        "BU": "0",
        "RP": "12.30",
        "CP": "12.3",
    }
    script = Script({query: reply + end for query, reply in literal.items()}, lambda line: answer)
    axis = driver(name, script)
    axis.start_move(90, 6)
    assert "LD 90.0 DG NP GO" in script.sent
    assert axis.status() == (12.3, True)  # though BU is still 0
    assert axis.experimental
    script.replies["LD 80.0 DG NP GO"] = f"E - V{end}"
    with pytest.raises(PassingFault, match="E - V"):
        axis.start_move(80, 6)


@pytest.mark.parametrize("name", ["rs-smb", "rs-nrp", "hp-437b", "srs-sr830", "maturo", "innco"])
def test_another_instrument_is_refused(name):
    with pytest.raises(InstrumentError, match="Check the address"):
        driver(name, remembering("Agilent Technologies,E3631A,0,2.1-5.0-1.0"))
