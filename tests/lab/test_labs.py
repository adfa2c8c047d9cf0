import html
import re
import string

import numpy as np
import pytest

from labkit import jobs
from labkit.data.pattern import Cut
from labkit.lab import catalogue, lab_files, lab_result, lab_truth, run_lab, write_lab_report
from labkit.lab.calculation import calculation
from labkit.lab.directivity import directivity_dbi
from labkit.lab.section import Words
from support.student import misses, values

ALL = [(number, variant) for number in range(1, 5) for variant in range(1, 5)]
NOT_WORDS = {"sin", "cos", "labkit", "method", "wire", "nkd"}


def page_text(path):
    page = re.sub(r"(?s)<(style|defs|metadata)\b.*?</\1>", "", path.read_text("utf-8"))
    return html.unescape(re.sub(r"(?s)<[^>]*>", " ", page))


def english(text):
    return set(re.findall(r"[A-Za-z]{3,}", text)) - NOT_WORDS


def do_lab(cli, tmp_path, number, variant, lang):
    which = ("lab", number, "--variant", variant, "--seed", 10 * number + variant, "--json")
    outcome = cli(*which, "--auto", "--lang", lang, "--out", tmp_path / "run")
    assert (outcome.status, outcome.json["status"]) == (0, "complete")
    figures = values(outcome.json["figures"])
    steps = {"pattern", "polarization", "gain"} | ({"line"} if number in (2, 4) else set())
    assert {name.partition(".")[0] for name in figures} - {"pattern_h"} == steps
    assert misses(figures, values(cli(*which, "--truth").json["figures"])) == {}
    text = page_text(tmp_path / "run" / "report.html")
    assert catalogue(lang)["warning.bias"][:20] not in text
    if lang == "ru":
        assert english(text + outcome.err.replace(str(tmp_path / "run"), "")) == set()
    for key in ("report.aim", "report.bench", "table.pattern", "table.gain", "report.conclusions"):
        assert catalogue(lang)[key] in text
    assert catalogue(lang)["correction.directivity"] in text


def test_a_lab_in_russian(cli, tmp_path):
    do_lab(cli, tmp_path, 2, 3, "ru")


@pytest.mark.slow
@pytest.mark.parametrize("lang", ["en", "ru"])
@pytest.mark.parametrize(("number", "variant"), ALL)
def test_every_variant(cli, tmp_path, request, number, variant, lang):
    if variant != number:
        request.getfixturevalue("no_charts")
    do_lab(cli, tmp_path, number, variant, lang)


@pytest.mark.parametrize(("number", "variant"), [(1, 2), (4, 1)])
def test_figures_agree_with_the_truth(tmp_path, number, variant):
    lab = lab_files(number, variant, seed=7)
    result = lab_result(run_lab(lab, tmp_path / "run", report=False))
    assert misses(values(result.figures), values(lab_truth(lab).figures)) == {}


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_each_seed_has_its_own_antenna(number):
    first, again, other = (lab_truth(lab_files(number, seed=s)).figures for s in (1, 1, 2))
    assert first == again
    gains = [each["gain.realized_gain"].value for each in (first, other)]
    assert 0 < abs(gains[0] - gains[1]) < 1


def test_truth_measures_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli("lab", 3, "--truth", "--lang", "ru")
    assert outcome.status == 0 and re.search("98,[1-4]°", outcome.out) and not english(outcome.out)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("number", "variant", "expected"),
    [
        (1, 1, {"guide_reflection": -0.1374, "guide_wavelength": 0.03953, "guide_gain": 3.20}),
        (1, 2, {"guide_beamwidth_e": 101.8, "guide_beamwidth_h": 80.0}),
        (1, 3, {"guide_reflection": -0.4818, "guide_wavelength": 0.2143}),
        (1, 4, {"guide_beamwidth_e": 108.5, "guide_gain": 2.91}),
        (2, 1, {"turn_length": 0.10055, "empirical_beamwidth": 33.6, "empirical_resistance": 188}),
        # Radiating to one side doubles the 3.49 dBi of both.
        (3, 1, {"beamwidth": 98.3, "directivity": 6.50}),
    ],
)
def test_calculation_gives_values_worked_out_from_the_manual(number, variant, expected):
    figures = values(calculation(Words("en"), lab_files(number, variant).model)[1])
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=3e-3)


def test_array_calculation_at_the_manuals_example():
    figures = values(calculation(Words("en"), lab_files(4).model.replace(frequency=4e9))[1])
    assert figures["first_null"] == pytest.approx(38.7, abs=0.06)
    assert 10 ** (figures["factor_directivity"] / 10) == pytest.approx(3.268, abs=0.002)


@pytest.mark.parametrize("shape", ["revolution", "row"])
@pytest.mark.parametrize("power", [2, 8, 30])
@pytest.mark.parametrize("ends_deg", [(-90, 91), (0, 91), (-90, 1), (-90, 11), (-50, 91)])
def test_directivity_of_a_cosine_beam(shape, power, ends_deg):
    angle_deg = np.arange(*ends_deg, 5.0)
    cut = Cut(angle_deg, 10 * power * np.log10(np.cos(np.radians(angle_deg))))
    exact_dbi = 10 * np.log10(2 * (power + 1))
    assert directivity_dbi(shape, cut, cut) == pytest.approx(exact_dbi, abs=0.02)


def test_catalogues_have_the_same_messages_and_blanks():
    def blanks(lang):
        parse = string.Formatter().parse
        return {k: {p[1] for p in parse(text)} - {None} for k, text in catalogue(lang).items()}

    assert blanks("ru") == blanks("en")


def test_a_teachers_changed_copy(cli, tmp_path, no_charts):
    assert cli("lab", 3, "--variant", 2, "--lang", "ru", "--copy", tmp_path).status == 0
    assert "exists" in cli("lab", 3, "--copy", tmp_path).err
    plan = tmp_path / "plan.toml"
    text = plan.read_text("utf-8").replace("[steps.gain]", '[steps."усиление"]\nprocedure = "gain"')
    text = text.replace('step = "10 deg"', 'step = "15 deg"')
    plan.write_text(text.replace("[lab]", '[lab]\nstudent = "<b>Ада</b>"'), "utf-8")
    run = jobs.run_plan(plan, tmp_path / "simulated.toml", tmp_path / "run", report=False)
    assert len(list(run.readings("pattern", "theta/"))) == 13
    text = page_text(write_lab_report(run))
    assert "<b>Ада</b>" in text and "Коэффициент усиления (усиление)" in text
    assert "3,8 ГГц" in text and not english(text)
    own, bundled = lab_files(3, seed=4, plan=plan), lab_files(3, 2, seed=4)
    assert own.settings.lang == "ru"
    gain = lab_truth(bundled).figures["gain.realized_gain"]
    assert lab_truth(own).figures["усиление.realized_gain"] == gain


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((5,), "no lab 5"),
        ((1, "--variant", 0), "no variant 0"),
        ((1, "--lang", "de"), "no language 'de'"),
        ((1, "--truth", "--manual"), "do not go together"),
        ((1, "--manual", "--auto"), "do not go together"),
        ((1, "--template", "t.csv"), ".xlsx"),
    ],
)
def test_refusals(cli, arguments, said):
    outcome = cli("lab", *arguments)
    assert outcome.status == 2 and said in outcome.err
