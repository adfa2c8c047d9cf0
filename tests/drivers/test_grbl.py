import pytest

from labkit.data.errors import InputError, PassingFault
from support.benches import simulated

TABLE = '[axes.azimuth]\ndriver = "grbl"\nbacklash = "0.1 deg"\naddress = "shared"\n'
ROLL = '[axes.roll]\ndriver = "grbl"\naddress = "shared"\n'


def truth(rig, name="azimuth"):
    return rig.world.mechanism(name).true_position()


def test_the_carriage_is_in_metres_and_millimetres_on_the_wire():
    with simulated('[axes.carriage]\ndriver = "grbl"\nmax = "300 mm"') as rig:
        rig["carriage"].declare_position(0.0)
        assert rig["carriage"].move_to(0.1234) == pytest.approx(0.1234)
        assert truth(rig, "carriage") == pytest.approx(0.1234, abs=1e-4)
        assert "MPos:123.400," in rig["carriage"].link.query(b"?")


def test_two_axes_share_a_board_and_its_reset():
    with simulated(f'{TABLE}{ROLL}letter = "Y"') as rig:
        azimuth, roll = rig["azimuth"], rig["roll"]
        assert azimuth.link is roll.link
        for axis, target in ((azimuth, -20), (roll, 45)):
            axis.declare_position(0)
            axis.move_to(target)
        assert (truth(rig), truth(rig, "roll")) == pytest.approx((-20, 45))
        rig.simulation.servers["roll"].power_cycle()
        with pytest.raises(PassingFault, match="reset"):
            roll.move_to(50)
        assert not azimuth.position_trusted
        roll.close()
        azimuth.recover()
        assert truth(rig, "roll") == pytest.approx(45)


def test_two_axes_need_two_letters():
    with pytest.raises(InputError, match="letter"), simulated(TABLE + ROLL):
        pass


def test_a_reboot_whose_banner_is_lost_moves_nothing():
    with simulated(TABLE) as rig:
        axis = rig["azimuth"]
        axis.declare_position(0)
        axis.move_to(170)
        rig.simulation.servers["azimuth"].power_cycle()
        axis.link.drain()
        with pytest.raises(PassingFault, match="error:22"):
            axis.move_to(175)
        rig.clock.sleep(60)
        assert truth(rig) == pytest.approx(170)
        assert not axis.position_trusted


def test_a_stop_keeps_the_position_and_drops_the_queue():
    with simulated(TABLE) as rig:
        axis = rig["azimuth"]
        axis.declare_position(0)
        axis.start_move(90, 12)
        rig.clock.sleep(2)
        axis.make_safe()
        rig.clock.sleep(60)
        # 2 s at 12 deg/s: what the start loses, braking adds.
        assert axis.status() == (pytest.approx(24), False)
        assert axis.position_trusted
        assert axis.move_to(5) == pytest.approx(truth(rig))


def test_homing_after_a_limit_switch():
    with simulated(f'{TABLE}home = "-90 deg"') as rig:
        axis = rig["azimuth"]
        assert not axis.position_trusted
        axis.home()
        rig.faults.inject("limit")
        with pytest.raises(PassingFault, match="limit switch"):
            axis.move_to(30)
        axis.recover()
        assert not axis.position_trusted
        axis.home()
        assert axis.move_to(30) == pytest.approx(30)
        assert truth(rig) == pytest.approx(30)


def test_a_stall_goes_unseen():
    """The documented limit of an open-loop stepper."""
    with simulated('[axes.azimuth]\ndriver = "grbl"') as rig:
        rig["azimuth"].declare_position(0)
        rig.faults.inject("stall")
        assert rig["azimuth"].move_to(40) == pytest.approx(40)
        assert truth(rig) == pytest.approx(20)
