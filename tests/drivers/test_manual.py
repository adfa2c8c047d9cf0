import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.clock import VirtualClock
from labkit.data.errors import InputError, OverloadError, PassingFault, Stopped
from labkit.data.files import Files
from labkit.drivers.manual_needle import read_needle
from labkit.roles.instruments import DriverContext, SweepSettings
from labkit.roles.operator import Operator, UndoRequested
from labkit.runs.bench import load_bench
from support.plans import HORN, simulate, spy_on_simulations, write_files
from support.student import Student

BENCH = """
source = { driver = "manual", attenuator_step = "1 dB" }
detector = { driver = "manual", ranges = [0.1, 1, 3, 10] }
vna = { driver = "manual" }
axes.azimuth = { driver = "manual" }
axes.carriage = { driver = "manual", max = "100 mm" }
switches.path = { driver = "manual", states = ["range", "through"] }
"""


class Typist(Operator):
    def __init__(self, answers):
        self.answers, self.prompts = list(answers), []

    def confirm(self, prompt):
        self.prompts.append(prompt)

    def ask(self, prompt):
        self.prompts.append(prompt)
        return self.answers.pop(0)


def bench(*answers, text=BENCH):
    typist = Typist(answers)
    made = load_bench(Files().add("b.toml", text)).make_instruments(
        DriverContext(VirtualClock(), typist)
    )
    for each in made.values():
        each.open()
    return made, typist


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("73", (73, None)),
        (" 7,3  0,1 ", (7.3, 0.1)),
        ("73x10", (73, 10)),
        ("73 Х 10", (73, 10)),
        (",5", (0.5, None)),
        *[(text, None) for text in ("", "7o", "7, 3", "7 ,3", "1 2 3", "x10", "nan", "5 1,000")],
    ],
)
def test_typed_readings(text, expected):
    assert read_needle(text) == expected


@given(
    st.integers(0, 1000),
    st.integers(-4, 4),
    st.sampled_from(".,"),
    st.sampled_from([" ", "x", " × "]),
)
def test_what_is_typed_is_what_is_read(tenths, power, mark, times):
    text = f"{tenths / 10:g}{times}{10.0**power:g}".replace(".", mark)
    assert read_needle(text) == pytest.approx((tenths / 10, 10.0**power))


@given(st.text("0123456789.,x -+e×", max_size=10) | st.text(max_size=6))
def test_any_text_is_a_finite_reading_or_none(text):
    found = read_needle(text)
    assert found is None or np.isfinite([found[0], found[1] or 0]).all()


def test_settings_and_the_reading_make_one_question():
    made, typist = bench("73 3", "70")
    made["source"].set_frequency(4e9)
    assert made["source"].set_power(-20.2) == -21
    assert made["carriage"].move_to(0.01234) == pytest.approx(0.0123)
    made["path"].select("range")
    assert made["detector"].read_mw() == pytest.approx(219)
    made["source"].set_frequency(4e9)
    made["carriage"].move_to(0.015)
    assert made["detector"].read_mw() == pytest.approx(210)
    first, second = (prompt.text for prompt in typist.prompts)
    assert all(part in first for part in ("4 GHz", "21 dB", "12.3 mm", "'range'"))
    assert second == "Move the carriage to 15 mm. Needle [range x3]:"


def test_unusable_answers_are_asked_again():
    made, typist = bench("", "73", "730 1", "-1 1", "7 5", "73 1")
    assert made["detector"].read_mw() == pytest.approx(73)
    keys = [prompt.key.removeprefix("reading_") for prompt in typist.prompts[1:]]
    assert keys == ["unclear", "no_range", "off_scale", "off_scale", "bad_range"]


@pytest.mark.parametrize(
    ("answers", "kept"), [(["7,1", ""], 7.1), (["71 10", "71"], 71), (["7", "undo", "71"], 71)]
)
def test_an_implausible_reading_is_kept_only_if_confirmed(answers, kept):
    made, typist = bench("80 1", "78", "75", *answers)
    for angle_deg in (0, 5, 10, 15):
        made["azimuth"].move_to(angle_deg)
        reading = made["detector"].read_mw()
    assert reading == pytest.approx(kept) and typist.prompts[4].key == "reading_doubt"


@pytest.mark.parametrize(
    ("word", "error"), [("Undo", UndoRequested), ("стоп", Stopped), ("over", OverloadError)]
)
def test_words(word, error):
    with pytest.raises(error):
        bench(word)[0]["detector"].read_mw()


def test_a_linear_detector_is_squared():
    made, _ = bench("3", text='detector = { driver = "manual", law = 1, ranges = [1] }')
    assert made["detector"].read_mw() == pytest.approx(9)


def test_a_reading_taken_before_the_setting_was_asked_for_is_repeated():
    made, typist = bench()
    made["azimuth"].move_to(30)
    with pytest.raises(PassingFault):
        made["azimuth"].verify()
    made["azimuth"].move_to(40)
    assert [prompt.values for prompt in typist.prompts] == [{"set.azimuth": a} for a in (30, 40)]


def test_limits_hold():
    made, _ = bench()
    for refused in (lambda: made["carriage"].move_to(0.2), lambda: made["source"].set_power(3)):
        with pytest.raises(InputError, match="outside"):
            refused()


def test_a_vna_is_read_from_its_marker():
    made, _ = bench("-6 0", "undo", "-20 90", "20", "-6,0206 180")
    made["vna"].configure(SweepSettings(1e9, 2e9, 2))
    assert made["vna"].measure("S11") == pytest.approx([0.1j, -0.5], abs=1e-5)


@pytest.mark.parametrize("by_hand", ["detector", "axes.azimuth", "source"])
def test_manual_and_automated_instruments_mix(tmp_path, monkeypatch, by_hand):
    drivers = {"source": "keysight-mxg", "detector": "keysight-u2000", "axes.azimuth": "grbl"}
    steps = '[steps.pattern]\nstart = "-21 deg"\nstop = "21 deg"\nstep = "3 deg"'
    started = spy_on_simulations(monkeypatch)

    class AtTheBench(Student):
        world = property(lambda self: started[-1].world, lambda self, world: None)

    monkeypatch.setattr("support.student.FULL_POWER_DBM", 0.0)
    tables = [f'[{n}]\ndriver = "{"manual" if n == by_hand else d}"' for n, d in drivers.items()]
    text = "\n".join([*tables, "[simulation]"])
    student = AtTheBench(None)
    mixed = simulate(tmp_path / "mixed", steps, HORN, text, operator=student)
    if by_hand == "detector":
        # One to set the attenuator, one for reference, and fifteen angles.
        assert sum(prompt.key == "reading" for prompt in student.prompts) == 17
    width = mixed.steps["pattern"].figures
    assert width["beamwidth"].value == pytest.approx(width["beamwidth_model"].value, rel=0.03)
    assert not [event for event in mixed.events if event.kind == "fault"]


def test_a_person_is_not_set_to_work_a_simulated_bench(cli, tmp_path):
    text = '[vna]\ndriver = "keysight-pna"\n[axes.azimuth]\ndriver = "manual"\n[simulation]'
    plan, bench = write_files(tmp_path, "[steps.pattern]", bench=text)
    outcome = cli("run", plan, "--bench", bench, "--out", tmp_path / "run")
    assert outcome.status == 2 and "a hand cannot work a simulated bench" in outcome.err
