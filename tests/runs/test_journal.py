from contextlib import closing
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from labkit.data.errors import InputError
from labkit.roles.procedure import Reading
from labkit.runs.journal import Journal
from labkit.runs.locks import instrument_resource

VALUES = st.one_of(
    st.none(),
    st.floats(),
    st.integers(),
    st.text(),
    st.complex_numbers(),
    arrays.arrays(
        st.sampled_from(["<f8", ">f8", "<c16", "<c8", "<i4", "?"]),
        st.tuples(st.integers(0, 4), st.integers(1, 3)),
    ),
)
NUMBERS = count()


@pytest.fixture
def journal(tmp_path):
    with closing(Journal.create(tmp_path, {}, {})) as opened:
        yield opened


@given(key=st.text(), values=st.dictionaries(st.text(), VALUES, max_size=4))
def test_a_reading_comes_back_exactly(journal, key, values):
    step = f"step'; --{next(NUMBERS)}"
    journal.add_reading(step, Reading(key, 1.5, values))
    np.testing.assert_equal(dict(journal.reading(step, key).values), values)


def test_a_key_cannot_be_stored_twice(journal):
    journal.add_reading("a", Reading("k", 0.0, {}))
    with pytest.raises(InputError, match="UNIQUE"):
        journal.add_reading("a", Reading("k", 1.0, {}))


def test_a_prefix_is_literal_and_keeps_the_order_taken(journal):
    for key in ("x/10", "x/2", "x_/1", "y/1", "x/1"):
        journal.add_reading("a", Reading(key, 0.0, {}))
    assert [each.key for each in journal.readings("a", "x/")] == ["x/10", "x/2", "x/1"]
    assert [each.key for each in journal.readings("a", "x_")] == ["x_/1"]


@pytest.mark.parametrize(
    "spellings",
    [
        ("COM3", "ASRL3::INSTR", "com3"),
        ("TCPIP::127.0.0.1::5025::SOCKET", "TCPIP0::localhost::5025::SOCKET", "127.0.0.1:5025"),
        ("GPIB::16::INSTR", "GPIB0::16"),
    ],
)
def test_spellings_of_one_address_share_a_lock(spellings):
    assert len({instrument_resource(each) for each in spellings}) == 1
    assert instrument_resource("COM4") != instrument_resource(spellings[0])
