import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.models.wire.deck import read_deck
from labkit.models.wire.deck.geometry import GEOMETRY_CARDS
from support.nec2c import run_nec2c, wire_model

WIRE = "GW 1 11 0 -0.24 1 0 0.24 1 0.001\n"
TAIL = "EX 0 1 6 0 1 0\nFR 0 1 0 0 300\n"
PLAIN = f"{WIRE}GE 0\n{TAIL}"


def read(text):
    return read_deck(UserFile("a.nec", text.encode()))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.lower(),
        PLAIN.replace(" ", "\t").replace("\n", "\r\n"),
        PLAIN.replace(" ", ","),
        PLAIN.replace(" ", " , ") + "EN\nanything at all",
        "\ufeffCM it's 1,5 m\nCE\n\n# note\n' note\n" + PLAIN.replace("\n", " ' why\n"),
        "GW1,11,,-.24,1.,,.24,1.,1E-3\nGE\nEX,0,1,6\nFR,,,,,300.\n",
        "GW 1,11 0 -.24 1 0 .24 1 .001 driven element\n" + TAIL,
        "GW 1 11 0.00000E+00-2.40000E-01 1 0 0.24 1 0.001\n" + TAIL,
        "SY h=1, Len = 48 cm\nsy n=5*2+1\nGW 1 n 0 -len/2 H 0 len / 2 h 1 mm\nEX 0 1 50% 0 1\n"
        "FR 0 0 0 0 300",
        "GW 1 11 0 -240 1000 0 240 1000 1\nGS 0 0 mm\n" + TAIL,
        PLAIN.replace("-", "−").replace(" ", "\xa0"),
        WIRE + "GE\nRP 0 1 1\nEX 0 0 6 0 1\nXQ\nFR 0 1 0 0 300\n",
    ],
)
def test_spellings_of_one_dipole(text):
    deck = read(text)
    assert deck.segments.starts_m[0] == pytest.approx([0, -0.24, 1])
    assert deck.segments.ends_m[-1] == pytest.approx([0, 0.24, 1])
    assert deck.segments.radii_m == pytest.approx([0.001] * 11)
    assert [(s.segment, s.amplitude) for s in deck.structure.sources] == [(5, 1)]
    assert (deck.frequencies_hz, deck.warnings) == ([300e6], [])


@pytest.mark.parametrize(
    "cards",
    [
        "GA 1 9 0.2 -30 200 0.001 1.9 0 0",
        "GH 1 40 0.1 0.35 0.1 0.1 0.1 0.1 0.001",
        "GH 1 40 0.1 -0.35 0.1 0 0.1 0 0.001",
        "GH 1 40 -0.1 0.35 0.1 0.07 0.05 0 0.001",
        "GW 1 6 0 0 0 0.1 0.2 0.3 0\nGC 0 0 1.3 0.001 0.003",
        "GW 1 3 .1 .2 .3 .3 .3 .4 .001\nGW 0 2 .1 .1 .1 .2 .1 .1 .001\nGX 10 111",
        "GW 1 3 .1 .2 .3 .3 .3 .4 .001\nGX 5 101\nGS 0 0 0.5",
        "GW 1 3 .1 .2 .3 .3 .3 .4 .001\nGR 2 5",
        "GW 1 3 0 0 0 .3 0 0 .001\nGW 7 2 0 .1 0 0 .3 0 .001\nGM 3 2 20 -35 50 .1 .2 .3 7",
        "GW 1 3 0 0 0 .3 0 0 .001\nGW 7 2 0 .1 0 0 .3 0 .001\nGM 3 0 20 -35 50 .1 .2 .3 7",
    ],
)
def test_geometry_and_tags_match_nec2c(cards):
    printed = run_nec2c(f"{cards}\nGE 0\nEX 0 0 1 0 1\nXQ\nEN\n").segments
    tags = printed[:, 7].astype(int)
    deck = read(f"{cards}\nGE 0\nEX 0 {tags.max()} 2 0 1\n")
    assert deck.segments.centres_m == pytest.approx(printed[:, :3], abs=1e-4)
    assert deck.segments.lengths_m == pytest.approx(printed[:, 3], abs=1e-4)
    assert deck.segments.radii_m == pytest.approx(printed[:, 6], abs=1e-4)
    assert deck.structure.sources[0].segment == np.flatnonzero(tags == tags.max())[1]


def test_loads_and_lines_can_be_cancelled():
    structure = read(PLAIN + "LD 4 1 5 5 900\nLD -1\nTL 1 2 1 9 50\nTL 0 -1").structure
    assert (structure.loads, structure.lines) == ([], [])


def test_a_scale_may_name_a_range_of_tags():
    deck = read("GW 2 1 1 0 0 1 0 .1 .001\n" + WIRE + "GS 2 2 0.5\n" + TAIL)
    assert deck.segments.lengths_m[:2] == pytest.approx([0.05, 0.48 / 11])
    assert "only tags 2 to 2" in deck.warnings[0]


@pytest.mark.parametrize(("fields", "ohm"), [("50 1uH", 20 + 1000j), ("0 1uH 1pF", 1e5 - 1000j)])
def test_a_trap_is_a_lossy_coil_with_any_capacitor_across_it(fields, ohm):
    (load,) = read(f"{PLAIN}LD 6 1 3 3 {fields}").structure.loads
    assert load.ohms(1e9 / (2 * np.pi), np.ones(1)) == pytest.approx(ohm, rel=1e-6)


def test_frequency_cards_add_up_in_order():
    deck = read(WIRE + "EX 0 1 6\nFR 0 2 0 0 30 -10\nXQ\nFR 1 3 0 0 10 2\nXQ")
    assert deck.frequencies_hz == [30e6, 20e6, 10e6, 40e6]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (WIRE + "SP 0 0 1 1 1 0 0 1\n" + TAIL, 2, "SP: surface patches"),
        ("GF 0\n" + PLAIN, 1, "GF: "),
        (WIRE + "GE\nEX 1 1 1 0 90 0\n", 3, "EX: type 1"),
        ("My dipole\n" + PLAIN, 1, "'MY' is not a NEC-2 card"),
        (WIRE + "GE\nEX 0 2 6 0 1\n", 3, "no wire has tag 2"),
        (WIRE + "GE\nEX 0 1 12 0 1\n", 3, "segments 1 to 11"),
        (WIRE + "GE\nEX 0 1 120% 0 1\n", 3, "off the wire"),
        (WIRE + "GE\n" + WIRE, 3, "geometry has ended"),
        ("GW 1 11 0 -0,24 1 0 0,24 1 0,001\n" + TAIL, 1, "may mark decimals"),
        (WIRE + "EX 0 1 6\nFR 0 1 0 0 145,5\n", 3, "may mark decimals"),
        ("SY h=1,5\n" + PLAIN, 1, "NAME=VALUE"),
        ("GW 1 0.5 0 0 0 0 1 0.001\n" + TAIL, 1, "whole number"),
        ("GW 1 11 0 0 0 0 1 0.001\nGE\n" + TAIL, 2, r"wire 1 \(line 1\) has no radius"),
        ("GW 1 11 0 0 0 0 0 0 0.001\nGE\n" + TAIL, 2, "no length"),
        ("GW 1 900000000 0 0 0 0 0 1 0.001\n", 1, "GB of memory"),
        (WIRE + "GM 1 900000000 0 0 0 1\n", 2, "GB of memory"),
        (WIRE + "GX 1 010\n", 2, "crosses the mirror"),
        ("GH 1 40 5 0.3 0.04 0.04 0.001 0.001 1\n", 1, "NEC-4"),
        (WIRE + "EX 0 1 6\nFR 0 1 300\n", 3, "fifth field"),
        (PLAIN + "LD 9 1 1 1 5\n", 5, "no load of type 9"),
        (PLAIN + "GN 0\n", 5, "permittivity"),
        (WIRE + "GE\n", None, "no source"),
        ("GW 1 11 0 0 -1 0 0 1 0.001\nGE 1\nGN 1\n" + TAIL, None, "below the ground"),
    ],
)
def test_refusals_name_the_line(text, line, message):
    place = f"a.nec, line {line}" if line else "a.nec"
    with pytest.raises(InputError, match=f"^{place}: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (PLAIN + "GN 2 0 0 0 13 0.005", "GN on line 5: the Sommerfeld"),
        (PLAIN + "GN 0 60 0 0 13 0.005 1 0.001", "radial wires is left out"),
        (PLAIN + "GN 1\nGD 0 0 0 0 80 4 10 1", "GD on line 6"),
        (PLAIN + "RP 1 1 1", "RP on line 5: mode 1"),
        (PLAIN + "LD 7 0 0 0 3 0.002", "LD 7"),
        ("GW 2 3 1 0 0 1 0 .1 .005\n" + PLAIN + "LD 7 0 0 0 3 0.002", "left bare"),
        ("GW 2 0 1 0 0 1 0 .1 .005\n" + PLAIN, "GW on line 1 has no segments"),
        (PLAIN + "TL 1 2 1 9 50 -1", "length is negative"),
        (PLAIN + "XQ\nLD 4 1 6 6 50\nXQ", "LD on line 6 starts another case"),
        (PLAIN + "XQ\nNX\n" + PLAIN, "NX on line 6"),
        (PLAIN + "EX 0 1 3 0 1", "NEC-2 would drop"),
        (PLAIN.replace("GE 0", "GE 1"), "no GN card"),
        (PLAIN.replace("EX 0", "EX 5"), "slope-discontinuity"),
        (PLAIN.replace("1 11", "1 10").replace("1 6", "1 50%"), "between two segments"),
        (PLAIN.replace("0.001\n", "#12\nGS 0 0 ft\n"), "#12/ft"),
        (WIRE + "EX 0 1 6", "no FR card"),
        ("GW 1 11 0 0 0 0 0 .24 .001\nGE 0\nGN 1\n" + TAIL, "joined to it"),
        (PLAIN.replace("300", "900"), "too long"),
        (PLAIN.replace("0.001", "0.025"), "segments are too thick"),
        (PLAIN.replace("0.001", "0.04"), "too thick for a thin-wire"),
        (WIRE.replace("GW 1", "GW 2") + PLAIN, "overlap"),
        ("GW 2 4 -.2 .01 1 .3 .01 1 .001\n" + PLAIN, "without a junction"),
        (PLAIN.replace("300", "30") + "GN 0 0 0 0 13 0.005", "above a lossy ground"),
    ],
)
def test_what_is_approximated_or_doubtful_is_named(text, warning):
    assert any(warning in found for found in wire_model(text).warnings())


FIELDS = st.sampled_from(["0", "1", "2", "-1", "3", "0.3", "1e-3", "1e300", "50%", "x", "#9", ","])
CARDS = st.sampled_from([*GEOMETRY_CARDS, "GE", "GN", "EX", "LD", "TL", "NT", "FR", "RP", "SY"])


@given(st.lists(st.tuples(st.integers(0, 4), CARDS, st.lists(FIELDS, max_size=10)), max_size=3))
def test_any_cards_are_solved_or_refused_clearly(extras):
    lines = PLAIN.splitlines()
    for place, name, fields in extras:
        lines.insert(place, " ".join([name, *fields]))
    try:
        model = wire_model("\n".join(lines))
        assert np.isfinite(model.impedance(np.array([300e6]))).all()
    except InputError as error:
        assert len(str(error).split()) > 5
