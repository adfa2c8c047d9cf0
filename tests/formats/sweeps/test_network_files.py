"""Touchstone and CITI. scikit-rf writes and reads the expected values."""

import io
import time

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.sweeps import is_sweep, read_sweep


def read(text, name="saved.txt", encoding="utf-8", **options):
    return read_sweep(UserFile(name, text.encode(encoding)), **options)


def assert_holds(text, network, name="saved.txt"):
    for to, start in np.ndindex(network.s.shape[1:]):
        sweep = read(text, name, parameter=f"S{to + 1}{start + 1}")
        assert sweep.frequencies_hz == pytest.approx(network.f)
        assert sweep.values == pytest.approx(network.s[:, to, start], abs=1e-9)
        assert sweep.reference_ohm == network.z0[0, start]


def by_scikit_rf(text, name):
    stream = io.StringIO(text)
    stream.name = name
    return skrf.Network(stream)


@given(st.integers(1, 5), st.integers(1, 4), st.sampled_from(["ri", "ma", "db"]), st.booleans())
def test_ports_are_told_from_the_content(ports, count, form, in_mhz):
    rng = np.random.default_rng(ports + count)
    s = rng.normal(0, 0.3, (count, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(f=np.arange(1, count + 1), f_unit="MHz" if in_mhz else "GHz", s=s, z0=75)
    assert_holds(network.write_touchstone("n", return_string=True, form=form), network)


V2 = """! by hand
[Version] 2.0
# MHz {kind} RI R 50
[Number of Ports] 2
[Two-Port Data Order] {order}
[Number of Frequencies] 2
[Reference] 50
  75
[Network Data]
100 31 2 0.3 0.4
    0.5 0.6 0.07 0.08 ! wrapped
200 21 4 0.1 0.2 0.3 0.1 0.03 0.01
[End]
"""


@pytest.mark.parametrize("order", ["12_21", "21_12"])
@pytest.mark.parametrize("kind", "SZYHG")
def test_version_2(kind, order):
    text = V2.format(kind=kind, order=order)
    assert_holds(text, by_scikit_rf(text, "n.ts"))


def test_version_2_triangle():
    text = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 3\n[Number of Frequencies] 1\n"
    text += "[Matrix Format] Lower\n[Network Data]\n1 .11 0\n.21 0 .22 0\n.31 0 .32 0 .33 0\n[End]"
    assert [read(text, parameter=p).values[0] for p in ("S23", "S13", "S22")] == [0.32, 0.31, 0.22]


@pytest.mark.parametrize(("kind", "value"), [("Z", 2), ("Y", 0.5)])
def test_version_1_impedance_is_normalised(kind, value):
    assert read(f"# Hz {kind} RI R 75\n1e9 {value} 0\n").values[0] == pytest.approx(1 / 3)


def test_noise_parameters_are_not_data():
    rows = "".join(f"{f} .1 0 .2 0 .3 0 .4 0\n" for f in (1, 2, 3))
    sweep = read(f"# GHz S RI R 50\n{rows}1 .7 .6 60 .3\n2 .8 .5 70 .4\n", parameter="S12")
    assert sweep.values.tolist() == [0.3] * 3


@pytest.mark.parametrize(
    "text",
    [
        "#\n1.5 0.5 90\n",
        "! Антенна\r\n  #\tmhz\tma\tr\t50.0\ts\r\n\r\n1500\t.5\t90\t\r\n",
        "# GHz S DB R 50\n1,5 −6,0205999 90\n",
        "# kHz S RI R 50 ! note\n1.5D+06, 0.0, 0.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_touchstone_spellings(text, encoding):
    sweep = read(text, "a.S1P", encoding)
    assert (sweep.frequencies_hz[0], sweep.values[0]) == pytest.approx((1.5e9, 0.5j))


def test_hfss_port_impedance():
    sweep = read("# GHZ S MA\n" + "".join(f"{f} .5 0\n! Port Impedance72 0\n" for f in (1, 2)))
    assert sweep.reference_ohm == 72
    assert "not renormalised" in sweep.warnings[0]


CITI = """CITIFILE A.01.01
!Keysight Technologies
NAME CH1_DATA
VAR Freq MAG 3
DATA S[1,1] RI
DATA S[2,1] DBANGLE
DATA PortZ[1] RI
{grid}
BEGIN
0.1,0.2
0.3,0.4
0.5,0.6
END
BEGIN
-20,0
-20,90
-40,180
END
BEGIN
75,0
75,0
75,0
END
"""
LIST = "VAR_LIST_BEGIN\n1e9\n2e9\n3e9\nVAR_LIST_END"
SEGMENT = "SEG_LIST_BEGIN\nSEG 1000000000 3000000000 3\nSEG_LIST_END"


@pytest.mark.parametrize("grid", [LIST, SEGMENT])
def test_citi(grid):
    text = CITI.format(grid=grid)
    sweep = read(text)
    assert (sweep.parameter, sweep.reference_ohm) == ("S11", 75)
    assert sweep.frequencies_hz.tolist() == [1e9, 2e9, 3e9]
    assert sweep.values.tolist() == [0.1 + 0.2j, 0.3 + 0.4j, 0.5 + 0.6j]
    assert read(text, parameter="s(2,1)").values == pytest.approx([0.1, 0.1j, -0.01])
    assert read(text + text.replace("0.1,", "0.7,"), trace=2).values[0] == 0.7 + 0.2j
    assert is_sweep(UserFile("a.txt", text.encode()))


ONE_PORT = "# Hz S RI R 50\n" + "".join(f"{n}000 0.123456 0.654321\n" for n in range(1, 40))
GOOD_V2, GOOD_CITI = V2.format(kind="S", order="12_21"), CITI.format(grid=SEGMENT)
REFUSED = {
    "line 40: each frequency.*cut short": ONE_PORT[:-10],
    "line 40: the file stops in the middle": ONE_PORT[:-3],
    "line 4: each frequency": ONE_PORT.replace("\n3000 0.123456", "\n3000"),
    "line 6: 'oops' is not a number": ONE_PORT.replace("\n5000 0.123456", "\n5000 oops"),
    "line 6: 'nan' is not a number": ONE_PORT.replace("\n5000 0.123456", "\n5000 nan"),
    "no data after the header": "# Hz S RI R 50\n",
    "line 1: this option line": "# Hz S XY R 50\n1 2 3\n",
    "above 0 ohm": "# Hz S RI R 0\n1 2 3\n",
    "too large": "# Hz S DB R 50\n1 9999 3\n",
    "negative": "# Hz S RI R 50\n-1 0 0\n",
    "start over": ONE_PORT + ONE_PORT,
    "2 frequencies of 3 declared": GOOD_V2.replace("ies] 2", "ies] 3"),
    "line 6: the number of frequencies.*limit": GOOD_V2.replace("ies] 2", "ies] 99999999999"),
    "line 4: the number of ports.*limit": GOOD_V2.replace("Ports] 2", "Ports] 100000"),
    "line 4: 4000000000 points.*limit": GOOD_CITI.replace("MAG 3", "MAG 4000000000"),
    "segments do not give": GOOD_CITI.replace("0 3\n", "0 4000000000\n"),
    "no END": GOOD_CITI[:-10],
    "4 numbers in this list": GOOD_CITI.replace("0.3,0.4\n", ""),
    "frequencies are missing": CITI.format(grid=""),
}


@pytest.mark.parametrize("message", REFUSED)
def test_quick_refusals(message):
    start_s = time.process_time()
    with pytest.raises(InputError, match=message):
        read(REFUSED[message], "a.s1p")
    assert time.process_time() - start_s < 0.5


def test_a_missing_parameter_is_not_replaced():
    with pytest.raises(InputError, match="no S21, only S11"):
        read(ONE_PORT, parameter="S21")


@given(st.sampled_from([ONE_PORT[:150], GOOD_V2, GOOD_CITI]), st.data())
def test_damage_is_read_or_refused(text, data):
    for _ in range(5):
        at, lost = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 9))
        text = text[:at] + data.draw(st.text("09-e.,[]#! \n", max_size=3)) + text[at + lost :]
        try:
            assert np.isfinite(read(text).values).all()
        except InputError as error:
            assert str(error).startswith("saved.txt")
