"""Under seeded faults, a driver gives the right answer or raises `PassingFault`."""

import random
from contextlib import suppress

import numpy as np
import pytest

from labkit.data.errors import PassingFault
from labkit.roles.instruments import SweepSettings
from labkit.roles.operator import Hookup, Prompt
from labkit.simdevices.faults import KINDS
from support.benches import simulated
from support.vnas import QUIET, VNAS, quiet_vna, short_behind_cable

SIZES = [30, pytest.param(1000, marks=pytest.mark.slow)]
OF_THE_WIRE = set(KINDS) - {"overload", "stall", "limit"}


def persist(instruments, action):
    """What the runner does, without its limit on tries."""
    for attempt in range(200):
        with suppress(PassingFault):
            for instrument in instruments if attempt else ():
                instrument.recover()
            outcome = action()
            for instrument in instruments:
                instrument.verify()
            return outcome
    pytest.fail("it never recovered")


@pytest.mark.parametrize("faults", SIZES)
@pytest.mark.parametrize("driver", VNAS)
def test_vna(driver, faults):
    choose = random.Random(1)
    rate = 0.08 if driver.startswith("nanovna") else 0.015
    with quiet_vna(driver, f"rate = {rate}") as (rig, vna):
        while rig.faults.total < faults:
            start_hz = choose.choice([1.0e9, 1.1e9, 1.2e9])
            sweep = SweepSettings(start_hz, start_hz + 1e8, choose.choice([3, 5, 11]))
            for _ in range(3):
                parameter, sign = choose.choice([("S11", 1), ("S21", -1)])
                rig.world.connect(Hookup("reflection" if sign > 0 else "through", "vna", "short"))

                def measure(sweep=sweep, parameter=parameter):
                    return vna.configure(sweep), vna.measure(parameter)

                frequencies_hz, values = persist([vna], measure)
                assert np.array_equal(frequencies_hz, sweep.frequencies_hz)
                assert np.allclose(values, sign * short_behind_cable(frequencies_hz), atol=2e-6)
        assert faults < 1000 or rig.faults.counts.keys() >= OF_THE_WIRE


@pytest.mark.parametrize("faults", SIZES)
def test_source_and_detector(faults):
    choose = random.Random(2)
    text = '[source]\ndriver = "keysight-mxg"\n[detector]\ndriver = "keysight-u2000"\n'
    text += f"{QUIET}source_vswr = 1\n[simulation.faults]\nrate = 0.02\nskip = 200"
    with simulated(text) as rig:
        source, detector = rig["source"], rig["detector"]
        rig.world.connect(Hookup("through", "detector"))
        while rig.faults.total < faults:
            level_dbm = choose.choice([-50, -40, -30])

            def measure(level_dbm=level_dbm):
                source.set_frequency(1e9)
                detector.set_frequency(1e9)
                source.set_power(level_dbm)
                source.set_output(True)
                return detector.read_mw()

            level_mw = persist([source, detector], measure)
            assert 10 * np.log10(level_mw) == pytest.approx(level_dbm - 2, abs=1e-6)
        assert faults < 1000 or rig.faults.counts.keys() == OF_THE_WIRE | {"overload"}


@pytest.mark.parametrize("faults", SIZES)
@pytest.mark.parametrize("home", ["", 'home = "-20 deg"'])
@pytest.mark.parametrize("terminals", [True, False])
def test_grbl(home, terminals, faults):
    choose = random.Random(3)
    text = f'[axes.azimuth]\ndriver = "grbl"\nbacklash = "0.1 deg"\n{home}\n'
    with simulated(
        f"{text}[simulation.faults]\nrate = 0.02\nskip = 30", terminals=terminals
    ) as rig:
        axis, table = rig["azimuth"], rig.world.mechanism("azimuth")
        while rig.faults.total < faults:
            target = choose.randint(-10, 10)

            def move(target=target):
                if not axis.position_trusted and home:
                    axis.home()
                elif not axis.position_trusted:
                    zero = Prompt("zero", "", {"axis": "azimuth", "position": 0.0})
                    rig.simulation.operator.confirm(zero)
                    axis.declare_position(0.0)
                if choose.random() < 0.1:
                    axis.start_move(-target, 12)
                    rig.clock.sleep(0.4)
                    axis.make_safe()
                axis.forget_position()
                return axis.move_to(target)

            assert persist([axis], move) == pytest.approx(target, abs=0.005)
            assert table.true_position() == pytest.approx(target, abs=0.005)
        assert faults < 1000 or rig.faults.counts.keys() == OF_THE_WIRE | {"limit"}
