import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.desk.fit_file import fitted_text
from labkit.models.catalog import KINDS, example_model, load_model
from labkit.models.parameters import find_parameters, tolerance_ranges, variants, with_values
from support.measured import HORN, PATCH, file, model

PAIR = 'kind = "array"\nfrequency = "2.4 GHz"\ncount = 2\nspacing = "6 cm"\n[element]\n' + PATCH


def ranges(text):
    return {p.name: reach for p, reach in tolerance_ranges(load_model(file(text))).items()}


def test_a_parameter_carries_its_unit_and_limits():
    (permittivity,) = find_parameters(model(PAIR), "element.permittivity")
    assert (permittivity.value, permittivity.unit, permittivity.low) == (2.2, "", 1)
    sides = find_parameters(model(HORN), "aperture")
    assert [(p.name, p.value, p.unit, p.low) for p in sides] == [
        ("aperture[1]", 0.09, "m", 0),
        ("aperture[2]", 0.07, "m", 0),
    ]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("spacng", "Did you mean 'spacing"),
        ("spacing[0]", "count from 1"),
        ("count", "cannot vary smoothly"),
        ("element.probe_inductance", "no value to start from"),
    ],
)
def test_a_name_that_cannot_vary(name, words):
    with pytest.raises(InputError, match=words):
        find_parameters(model(PAIR), name)


def test_tolerances_in_every_form():
    own = '[element.tolerances]\npermittivity = "±2 %"\nheight = "1 mm"\n'
    outer = '[tolerances]\nspacing = ["1 mm", "0 mm"]\nelement.height = "0.1 mm"\n'
    expected = {"element.permittivity": 0.044, "element.height": 1e-4, "spacing[1]": 1e-3}
    assert ranges(PAIR + own + outer) == pytest.approx(expected)
    assert ranges(PATCH + "[tolerances]\npermittivity = 0.02") == {"permittivity": 0.02}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('lenght = "1 mm"', "Did you mean 'length'"),
        ("length = 0.1", "not a quantity in m"),
        ('length = "-1 mm"', "not negative"),
        ("loss_tangent = 0.01", "cannot have"),
        ("permittivity = true", "as a number"),
    ],
)
def test_a_bad_tolerance_is_refused_with_its_place(line, words):
    with pytest.raises(InputError, match=f"line 10: tolerances: .*{words}"):
        ranges(f"{PATCH}[tolerances]\n{line}")


def test_variants_reach_every_corner_and_no_further():
    found = variants(model(PATCH + '[tolerances]\nlength = "0.5 mm"\npermittivity = 0.1'))
    shares = {
        (round((v.length - 0.04149) / 5e-4, 6), round(10 * v.permittivity - 22, 6)) for v in found
    }
    assert {(1, 1), (1, -1), (-1, 1), (-1, -1)} <= shares
    assert max(abs(share) for pair in shares for share in pair) == 1


@given(st.floats(0.03, 0.3), st.floats(1e-5, 0.1))
def test_the_fitted_file_holds_the_values_and_the_comments(spacing_m, loss_tangent):
    design = model(PAIR)
    varied = [
        *find_parameters(design, "spacing[2]"),
        *find_parameters(design, "element.loss_tangent"),
    ]
    fitted = with_values(design, {varied[0].path: spacing_m, varied[1].path: loss_tangent})
    text = fitted_text(file(PAIR), fitted, varied, "Fitted")
    assert model(text).spacing == pytest.approx((0.06, spacing_m), rel=1e-8)
    assert model(text).element.loss_tangent == pytest.approx(loss_tangent, rel=1e-8)
    assert 'length = "41.49 mm"    # resonant side' in text


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_can_be_sent_to_another_process(kind):
    example = load_model(file(example_model(kind)))
    example.warnings()
    assert pickle.loads(pickle.dumps(example)).model_dump() == example.model_dump()
