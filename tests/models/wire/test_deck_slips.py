"""Decks in punched-card columns, and slips that must not give a plausible number."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.models.wire.deck.columns import column_fields
from support.nec2c import run_nec2c, wire_model

DIPOLE = "GW 1 21 0 0 -.49 0 0 .49 .002\n"
TAIL = "GE 0\nEX 0 1 11 0 1 0\nFR 0 1 0 0 145\n"


def punched(name, whole, decimals):
    cells = [f"{n:>{width}}" for n, width in zip(whole, (3, 5, 5, 5), strict=False)]
    return name + "".join(cells) + "".join(f"{x:>10}" for x in decimals) + "\n"


def test_blank_columns_are_zeros_and_do_not_turn_a_reactance_into_a_resistance():
    cards = [
        ("GW", (1, 21), ("", "", "-.49", "", "", ".49", ".002")),
        ("GM", (1, 1), ("", "", "", ".3")),
        ("GE", (0,), ()),
        ("LD", (4, 1, 11, 11), ("", "100.")),
        ("EX", ("", 1, 11, ""), ("1.",)),
        ("FR", ("", 1, "", ""), ("145.",)),
    ]
    model = wire_model("".join(punched(*card) for card in cards))
    free = "".join(" ".join([n, *(str(x or 0) for x in (*a, *b))]) + "\n" for n, a, b in cards)
    assert model.impedance([145e6]) == pytest.approx(run_nec2c(free + "XQ\nEN\n").impedances, abs=1)
    (warning,) = model.warnings()
    assert warning.startswith("line 1 and 4 more: read in NEC-2's fixed columns")


@given(st.lists(st.floats(-9, 9), min_size=7, max_size=7), st.integers(1, 9999))
def test_full_columns_run_together(values, count):
    decimals = [f"{value:.7f}" for value in values]
    line = punched("GW", (7, count), decimals)
    assert column_fields("GW", line[2:]) == ["7", str(count), *decimals]


@pytest.mark.parametrize(
    "line",
    [
        "GN       1",
        "EX  0    1   11    0 1.00000E+00  0.00000E+00",
        "GW     1    21   0.00000E+00  0.00000E+00",
        "FR  0    1    0    0      freq",
        "GW  1   21\t0\t0",
    ],
)
def test_free_format_is_not_taken_for_columns(line):
    assert column_fields(line[:2], line[2:]) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("CM nothing yet\nCE\nEN\n", "there are no wires"),
        ("SP 0 0 1 1 1 0 0 1\nGE\n", "line 1: SP: surface patches"),
        ("GW 1 21 0 0 -490 0 0 490 2\n" + TAIL, "GS 0 0 0.001"),
        (DIPOLE + TAIL.replace("145", "145000"), "metres and MHz"),
    ],
)
def test_a_faulty_deck_is_refused_as_a_deck(cli, tmp_path, text, words):
    (tmp_path / "a.NEC").write_text(text)
    outcome = cli("model", tmp_path / "a.NEC")
    assert outcome.status == 2
    assert words in outcome.err


def test_a_feed_wire_that_its_neighbours_would_short_is_refused():
    arms = "GW 1 5 0 0 -10 0 0 -.0005 .0001\nGW 3 5 0 0 .0005 0 0 10 .0001\n"
    feed = "GW 2 1 0 0 -.0005 0 0 .0005 .0001\nEX 0 2 1 0 1\nFR 0 1 0 0 7.1\n"
    with pytest.raises(InputError, match=r"wire 2 .* join across it"):
        wire_model(arms + feed)
