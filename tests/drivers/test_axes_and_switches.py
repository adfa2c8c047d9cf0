"""Axes and switches against their simulators, judged by where the world really stands."""

import random
from contextlib import suppress

import pytest

from labkit.data.errors import InputError, PassingFault
from labkit.roles.operator import Prompt
from support.bench_tables import AXES, table
from support.benches import simulated

SECOND = {
    "ets-emcenter": {"device": '"B"'},
    "maturo": {"device": 3},
    "innco": {"device": '"DS2"'},
}
TIGHT = '[simulation]\nbacklash = "0 deg"\n'


def two_axes(driver, second=None, faults=""):
    keys = {"zero": None, "min": '"0 deg"', "max": '"90 deg"'}
    keys |= SECOND.get(driver, {}) if second is None else second
    tables = table(driver, address='"one"') + table(driver, "elevation", address='"one"', **keys)
    return simulated(f"{tables}{TIGHT}[simulation.faults]\n{faults}")


def angles(rig):
    return [rig.world.mechanism(name).true_position() for name in ("azimuth", "elevation")]


@pytest.mark.parametrize("driver", AXES)
def test_two_axes_share_a_controller(driver):
    with two_axes(driver) as rig:
        assert rig["azimuth"].link is rig["elevation"].link
        for azimuth, elevation in ((-170, 30), (175, 31), (174, 0)):
            assert rig["azimuth"].move_to(azimuth) == azimuth
            assert rig["elevation"].move_to(elevation) == elevation
            assert angles(rig) == pytest.approx([azimuth, elevation], abs=1e-6)


@pytest.mark.parametrize("driver", AXES)
def test_two_axes_cannot_share_a_motor(driver):
    same = {} if driver in SECOND else {"motor": '"azimuth"'}
    with pytest.raises(InputError, match="Give each axis its own"), two_axes(driver, same):
        pass


@pytest.mark.parametrize("driver", sorted(set(AXES) - {"rotctld"}))
def test_a_slow_move_is_slow(driver):
    with simulated(table(driver)) as rig:
        rig["azimuth"].start_move(170, 3.0)
        rig.clock.sleep(2)
        before = angles(rig)[0]
        rig.clock.sleep(10)
        assert angles(rig)[0] - before == pytest.approx(30)
        assert rig["azimuth"].status().moving


@pytest.mark.parametrize("driver", AXES)
def test_a_step_within_the_tolerance_is_still_waited_for(driver):
    with simulated(
        table(driver, tolerance='"5 deg"', settle='"0 s"', acceleration='"999 deg/s^2"')
    ) as rig:
        assert rig["azimuth"].move_to(2) == 2
        assert not rig.world.mechanism("azimuth").moving


@pytest.mark.parametrize("driver", AXES)
@pytest.mark.parametrize("fault", ["stall", "limit"])
def test_a_move_that_ends_halfway_is_a_fault(driver, fault):
    with simulated(table(driver) + TIGHT) as rig:
        rig.faults.inject(fault)
        with pytest.raises(PassingFault):
            rig["azimuth"].move_to(40)
        rig["azimuth"].recover()
        rig["azimuth"].move_to(40)
        assert angles(rig)[0] == pytest.approx(40)


@pytest.mark.parametrize("driver", AXES)
def test_it_stops_though_the_link_is_out_of_step(driver):
    with simulated(table(driver)) as rig:
        rig["azimuth"].start_move(170, 12)
        rig.faults.inject("garbage")
        with pytest.raises(PassingFault):
            rig["azimuth"].status()
        rig["azimuth"].make_safe()
        rig.clock.sleep(30)
        assert 0 <= angles(rig)[0] < 20


@pytest.mark.parametrize("driver", AXES)
def test_a_table_turned_from_its_panel_is_noticed(driver):
    with simulated(table(driver)) as rig:
        rig["azimuth"].move_to(10)
        rig.world.mechanism("azimuth").move_to(20)
        rig.clock.sleep(5)
        with pytest.raises(PassingFault, match="from 10 to 20 deg"):
            rig["azimuth"].verify()


@pytest.mark.parametrize("driver", AXES)
def test_limits_beyond_the_controllers_are_refused(driver):
    with pytest.raises(InputError, match="zero = "), simulated(table(driver, zero='"-90 deg"')):
        pass


@pytest.mark.parametrize(
    "variant",
    [
        {"angles": "+0{:03.0f}+0{:03.0f}\r\n"},
        {"angles": "AZ={:03.0f}EL={:03.0f}\r", "acknowledgement": "\r\n"},
        {"angles": "AZ={:03.0f}\r\n", "acknowledgement": ""},
    ],
)
def test_gs232_and_its_clones_round_to_whole_degrees(variant):
    with simulated(table("gs232") + TIGHT) as rig:
        vars(rig.device("azimuth")).update(variant)
        assert rig["azimuth"].move_to(-12.6) == -13
        assert angles(rig)[0] == pytest.approx(-13)


def test_gs232_cannot_reveal_a_stall_within_half_a_degree():
    with simulated(table("gs232") + TIGHT) as rig:
        rig.world.mechanism("azimuth").place(0.2)
        rig.faults.inject("stall")
        assert rig["azimuth"].move_to(1) == 1
        assert angles(rig)[0] == pytest.approx(0.6)


class TestEmCenter:
    @pytest.mark.parametrize("heard", [True, False])
    def test_is_not_trusted_after_a_reset(self, heard):
        with simulated(table("ets-emcenter") + TIGHT) as rig:
            axis, device = rig["azimuth"], rig.device("azimuth")
            axis.move_to(30)
            rig.simulation.servers["azimuth"].power_cycle()
            send = device.send
            device.send = lambda reply: send(reply if heard or reply != "2\n" else "")
            with pytest.raises(PassingFault):
                axis.verify()
            axis.recover()
            with pytest.raises(PassingFault, match="unknown"):
                axis.move_to(50)
            axis.declare_position(30)
            axis.move_to(50)
            assert angles(rig)[0] == pytest.approx(50)

    def test_never_takes_the_short_way_round(self):
        with simulated(table("ets-emcenter", zero='"180 deg"') + TIGHT) as rig:
            rig.device("azimuth").continuous = True
            for target in (-170, 170, -170):
                rig["azimuth"].move_to(target)
                assert angles(rig)[0] == pytest.approx(target)

    def test_gives_the_speed_back(self):
        with simulated(table("ets-emcenter")) as rig:
            rig["azimuth"].start_move(5, 3)
            rig["azimuth"].close()
            assert rig.device("azimuth").tables["1A"].values["SPEED"] == 100


def test_maturo_loses_a_hasty_command():
    with simulated(table("maturo")) as rig:
        rig.clock.sleep(1)
        rig.device("azimuth").receive(b"BU\nRP\n")
        assert rig.device("azimuth").output == b"0\0"


def persist(instruments, action):
    for attempt in range(200):
        with suppress(PassingFault):
            for instrument in instruments if attempt else ():
                instrument.recover()
            action()
            for instrument in instruments:
                instrument.verify()
            return
    pytest.fail("it never recovered")


@pytest.mark.parametrize("faults", [20, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("driver", AXES)
def test_two_axes_end_where_they_say_under_faults(driver, faults):
    choose = random.Random(4)
    with two_axes(driver, faults="rate = 0.01\nskip = 100") as rig:
        axes = [rig["azimuth"], rig["elevation"]]
        while rig.faults.total < faults:
            targets = [choose.randint(-9, 9), choose.randint(0, 9)]

            def move(targets=targets):
                for axis, target in zip(axes, targets, strict=True):
                    if not axis.position_trusted:
                        zero = Prompt("zero", "", {"axis": axis.name, "position": 0.0})
                        rig.simulation.operator.confirm(zero)
                        axis.declare_position(0.0)
                    axis.forget_position()
                    axis.move_to(target)

            persist(axes, move)
            assert angles(rig) == pytest.approx(targets, abs=rig["azimuth"].allowed_error + 0.05)


def states(pattern, *names):
    return "".join(f"states.{n} = {pattern.replace('#', str(i))}\n" for i, n in enumerate(names, 1))


SWITCHES = {
    "scpi": ("scpi-switch", "", '["ROUT:OPEN (@{0}00:{0}09)", "ROUT:CLOS (@{0}0#)"]'),
    "scpi, asked": ("scpi-switch", "", '{{ send = "SW{0} #", ask = "SW{0}?", expect = "#" }}'),
    "text": (
        "serial-relay",
        'acknowledgement = "OK"\nline_end = "\\r"\n',
        '{{ send = "set {0} #", ask = "get {0}", expect = "#" }}',
    ),
    "bytes": (
        "serial-relay",
        "hex = true\n",
        '{{ send = "A0 0{0} 0#", ask = "F{0}", expect = "0#" }}',
    ),
    "mute": ("serial-relay", "hex = true\n", '"A0 0{0} 0#"'),
}


@pytest.mark.parametrize("faults", [15, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", SWITCHES)
def test_two_switches_of_one_unit_stand_as_they_say_under_faults(kind, faults):
    driver, keys, pattern = SWITCHES[kind]
    offered = {"polarization": ("theta", "phi"), "path": ("range", "through", "line", "reflection")}
    text = "".join(
        f'[switches.{name}]\ndriver = "{driver}"\naddress = "one"\n{keys}'
        + states(pattern.format(number), *offered[name])
        for number, name in enumerate(offered, 1)
    )
    choose = random.Random(5)
    with simulated(f"{text}[simulation.faults]\nrate = 0.03\nskip = 20") as rig:
        while rig.faults.total < faults:
            wanted = {name: choose.choice(names) for name, names in offered.items()}

            def select(wanted=wanted):
                for name, state in wanted.items():
                    rig[name].select(state)

            persist(list(rig.instruments.values()), select)
            assert rig.world.switches == wanted
        assert rig.world.hookup.path == wanted["path"]


def test_the_scpi_switch_takes_long_forms_and_refuses_other_channels():
    with simulated(table("scpi-switch")) as rig:
        device = rig.device("polarization")
        device.receive(b":route:close (@102);CLOS (@999)\r\n")
        assert rig.world.switches == {"polarization": "phi"}
        with pytest.raises(PassingFault, match="refused a command"):
            rig["polarization"].verify()


@pytest.mark.parametrize(
    ("driver", "keys", "said"),
    [
        ("scpi-switch", {"states": None}, "states: this key is needed"),
        ("scpi-switch", {"states": '{ thetta = "A" }'}, "Did you mean 'theta'"),
        ("scpi-switch", {"states": '{ phi = "A\\nB" }'}, "states.phi.send"),
        ("scpi-switch", {"states": '{ phi = "A?" }'}, "under `ask`"),
        ("scpi-switch", {"states": '{ phi = { send = "A", ask = "B?" } }'}, "both"),
        ("serial-relay", {"states.phi": '"A0 0"'}, "not hexadecimal"),
    ],
)
def test_bad_states_are_refused(driver, keys, said):
    with pytest.raises(InputError, match=said), simulated(table(driver, **keys)):
        pass
