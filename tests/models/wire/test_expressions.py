import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.models.wire.deck.expressions import evaluate


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-.25", -0.25),
        ("1.5D-3", 0.0015),
        ("1+2*3^2", 19),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2*-LAMBDA/4", -1),
        ("(1 + 2) * 3", 9),
        ("sin(30)+COS(60)+tan(45)", 2),
        ("atn(1)", 45),
        ("sqr(16)+log(exp(2))+log10(1000)", 9),
        ("int(2.6)+fix(-2.6)+sgn(-3)+abs(-4)+mod(7,4)", 7),
        ("2*pi", math.tau),
        ("20 ft", 6.096),
        ("3mm+1in", 0.0284),
        ("47pF", 47e-12),
        ("2.2uH", 2.2e-6),
    ],
)
def test_values(text, value):
    assert evaluate(text, {"lambda": 2.0}) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("gauge", "diameter_in"), [("#0000", 0.46), ("#0", 0.3249), ("#12", 0.0808), ("#36", 0.005)]
)
def test_gauges_match_the_awg_table(gauge, diameter_in):
    assert 2 * evaluate(f"{gauge}/in", {}) == pytest.approx(diameter_in, abs=5e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lamda/2", "Did you mean 'lambda'"),
        ("1/0", "no finite value"),
        ("9^9^9^9^9", "no finite value"),
        ("(-8)^0.5", "no finite value"),
        ("1e999", "no finite value"),
        ("(1+2", "not closed"),
        ("2 3", "out of place"),
        ("2*", "missing"),
        ("sin(1,2)", "wrong number"),
        ("__import__(1)", "no function"),
        ("lambda.real", "out of place"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        evaluate(text, {"lambda": 2.0})


def _joined(parts):
    (left, a), operator, (right, b) = parts
    return f"({left}{operator}{right})", {"+": a + b, "-": a - b, "*": a * b}[operator]


@given(
    st.recursive(
        st.floats(-99, 99).map(lambda x: (repr(x), x)),
        lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(_joined),
        max_leaves=12,
    )
)
def test_any_tree_has_the_value_it_was_built_from(tree):
    assert evaluate(tree[0], {}) == tree[1]


@given(st.text("0123456789.+-*/^(), #aemsin²٣", max_size=12))
def test_any_text_is_a_number_or_a_clear_error(text):
    try:
        assert math.isfinite(evaluate(text, {"a": 1.0}))
    except InputError as error:
        assert "cannot read" in str(error) or "no finite value" in str(error)
