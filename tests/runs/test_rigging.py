import pytest

from labkit.simdevices.operator import SimulatedOperator
from support.plans import simulate

PLANES = "".join(
    f'[steps.{plane}]\nprocedure = "pattern"\nplane = "{plane}"\nstep = "10 deg"\n'
    for plane in "EH"
)
BENCH = """
[simulation]
[source]
driver = "keysight-mxg"
[detector]
driver = "keysight-u2000"
[axes.azimuth]
driver = "grbl"
"""
MOTORS = '[axes.roll]\ndriver = "grbl"\n[axes.polarization]\ndriver = "grbl"\n'


@pytest.fixture
def prompts(monkeypatch):
    """Each prompt to recable, and whether RF was on at the time."""
    asked, confirm = [], SimulatedOperator.confirm

    def listen(operator, prompt):
        if prompt.hookup:
            asked.append((prompt.hookup, operator.world.generator.output_on))
        confirm(operator, prompt)

    monkeypatch.setattr(SimulatedOperator, "confirm", listen)
    return asked


def test_the_operator_rolls_by_hand_with_rf_off(tmp_path, prompts):
    assert simulate(tmp_path, PLANES, bench=BENCH).result.verdict == "pass"
    assert [(hookup.roll_deg, rf_on) for hookup, rf_on in prompts] == [(0, False), (90, False)]


def test_motors_spare_the_operator(tmp_path, prompts):
    assert simulate(tmp_path, PLANES, bench=BENCH + MOTORS).result.verdict == "pass"
    assert [hookup.roll_deg for hookup, _ in prompts] == [None]
