"""Sources and detectors on a through path, whose two cables lose 2 dB."""

import math
from contextlib import contextmanager

import pytest

from labkit.clock import Clock
from labkit.data.errors import InputError, OverloadError, PassingFault
from labkit.roles.operator import Hookup
from support.bench_tables import DETECTORS, SOURCES, table
from support.benches import simulated
from support.vnas import QUIET

KEYED = {"keying": "true"}


@contextmanager
def through(source="keysight-mxg", detector="keysight-u2000", sending=None, before=None, **keys):
    """`before(rig)` is what an earlier user did."""
    sending = (KEYED if detector == "srs-sr830" else {}) if sending is None else sending
    text = table(source, **sending) + table(detector, **keys) + QUIET + "source_vswr = 1\n"
    with simulated(text, opened=False) as rig:
        rig.world.connect(Hookup("through", "detector"))
        if before:
            before(rig)
        for instrument in rig.instruments.values():
            instrument.open()
        yield rig


def received_dbm(rig, sent_dbm, frequency_hz=2.4e9):
    source, detector = rig["source"], rig["detector"]
    source.set_frequency(frequency_hz)
    detector.set_frequency(frequency_hz)
    source.set_power(sent_dbm)
    source.set_output(True)
    power_mw = detector.read_mw()
    source.verify()
    return 10 * math.log10(power_mw)


def tell(rig, name, text):
    """Speak to a simulator past its driver, and return its answer."""
    device = rig.device(name)
    device.receive(text.encode())
    reply = device.output.decode()
    device.output.clear()
    return reply


@pytest.mark.parametrize("driver", SOURCES)
@pytest.mark.parametrize("keying", [False, True])
def test_a_source_sends_what_was_set_even_after_a_power_cycle(driver, keying):
    with through(driver, "rs-nrp", KEYED if keying else {}) as rig:
        expected_dbm = -32.25 - keying * 10 * math.log10(2)
        assert received_dbm(rig, -30.25, 2_412_345_678) == pytest.approx(expected_dbm, abs=1e-4)
        rig.simulation.servers["source"].power_cycle()
        with pytest.raises(PassingFault):
            rig["source"].verify()
        rig["source"].recover()
        generator = rig.world.generator
        assert generator.frequency_hz == pytest.approx(2_412_345_678, abs=0.1)
        assert (generator.power_dbm, generator.keyed, generator.output_on) == (-30.25, keying, True)
        rig["source"].make_safe()
        assert not generator.output_on


def test_smb_undoes_an_earlier_users_settings_but_keeps_the_limit():
    left = ":pow:offs 10;:OUTPUT:AMODE FIXED;:sour:freq:mode swe;:pulm:stat on;:POW:LIM -10\r\n"
    with through("rs-smb", before=lambda rig: tell(rig, "source", left)) as rig:
        assert received_dbm(rig, -40) == pytest.approx(-42, abs=1e-4)
        assert rig.world.generator.frequency_hz == 2.4e9
        with pytest.raises(InputError, match="-10 dBm"):
            rig["source"].set_power(-5)


def test_dsg_knows_no_pow_and_reports_an_unlevelled_output():
    with through("rigol-dsg") as rig:
        assert tell(rig, "source", ":POW -20\nSYST:ERR?\n").startswith("-113")
        rig.device("source").unlevelled = True
        with pytest.raises(PassingFault, match="unlevelled"):
            received_dbm(rig, -30)


def test_synthhd_splits_a_stream_and_is_upset_by_idn():
    with through("windfreak-synthhd") as rig:
        assert tell(rig, "source", "C0f2400.00000000C0W-10.000C0h1C0E1C0r1p") == "1\n"
        assert vars(rig.world.generator) == {
            "frequency_hz": 2.4e9, "power_dbm": -10, "output_on": True, "keyed": False
        }  # fmt: skip
        tell(rig, "source", "*IDN?\n")
        rig["source"].recover()
        with pytest.raises(PassingFault, match="not locked"):
            received_dbm(rig, -30)


def test_synthhd_refuses_a_level_that_it_cannot_hold():
    sending = {"max_power": '"20 dBm"', "channel": '"B"'}
    with through("windfreak-synthhd", sending=sending) as rig:
        assert received_dbm(rig, -30) == pytest.approx(-32, abs=1e-4)
        with pytest.raises(InputError, match="cannot level 19 dBm"):
            received_dbm(rig, 19)


@pytest.mark.parametrize("driver", DETECTORS)
@pytest.mark.parametrize("averages", [1, 4])
def test_a_detector_is_right_and_fresh_after_large_steps(driver, averages):
    # The log detector flattens towards its floor of -65 dBm.
    levels_dbm = (-19, -40, -21, -33) if driver == "serial-adc" else (-19, -68, -21, -33)
    with through(detector=driver, averages=averages) as rig:
        for sent_dbm in levels_dbm:
            assert received_dbm(rig, sent_dbm) == pytest.approx(sent_dbm - 2, abs=0.05)


@pytest.mark.parametrize(
    "driver", sorted(set(DETECTORS) - {"rs-nrp", "spectrum-analyzer", "tinysa"})
)
def test_an_overload_is_never_a_reading(driver):
    with through(detector=driver) as rig:
        rig.device("detector").overloaded = lambda: True
        with pytest.raises(OverloadError):
            received_dbm(rig, -30)


@pytest.mark.parametrize("driver", sorted(set(DETECTORS) - {"tinysa", "serial-adc"}))
def test_a_power_cycle_is_never_a_reading(driver):
    with through(detector=driver) as rig:
        received_dbm(rig, -30)
        rig.simulation.servers["detector"].power_cycle()
        with pytest.raises(PassingFault):
            rig["detector"].read_mw()
        rig["detector"].recover()
        assert 10 * math.log10(rig["detector"].read_mw()) == pytest.approx(-32, abs=0.05)


@pytest.mark.parametrize("driver", ["keysight-epm", "hp-437b"])
def test_a_cal_factor_of_half_doubles_the_reading(driver):
    with through(detector=driver, cal_factor='"50 %"') as rig:
        assert received_dbm(rig, -30) == pytest.approx(-32 + 3.0103, abs=1e-3)


def test_nrp_readings_may_be_negative():
    with through(detector="rs-nrp") as rig:
        rig.device("detector").zero_error_mw = -2e-7
        assert rig["detector"].read_mw() == pytest.approx(-2e-7)


def test_437b_lags_after_tr1_and_is_early_after_a_step():
    with through(detector="hp-437b", averages=4) as rig:
        received_dbm(rig, -20)
        rig["source"].set_power(-60)
        lagging_w, early_w, right_w = (float(tell(rig, "detector", f"TR{n}\n")) for n in (1, 2, 2))
        assert right_w == pytest.approx(10**-9.2, rel=1e-3)
        assert lagging_w > 1000 * right_w
        assert early_w > 10 * right_w


class TestLockIn:
    def test_says_which_key_it_needs(self):
        with through(detector="srs-sr830", sending={}) as rig, pytest.raises(PassingFault) as error:
            received_dbm(rig, -30)
        assert "keying = true" in str(error.value)

    def test_comes_back_to_a_fine_range_after_passing_overloads(self):
        with through(detector="srs-sr830") as rig:
            received_dbm(rig, -50)
            for _ in range(5):
                rig.faults.inject("overload")
            assert received_dbm(rig, -50) == pytest.approx(-52, abs=0.01)

    def test_settles_for_the_finest_range_that_hum_allows(self):
        with through(detector="srs-sr830") as rig:
            device = rig.device("detector")
            device.overloaded = lambda: device.values["SENS"] < 12
            assert received_dbm(rig, -50) == pytest.approx(-52, abs=0.02)

    def test_is_heard_after_being_left_on_the_other_port(self):
        def left(rig):
            assert tell(rig, "detector", "OUTX 0\n*IDN?\n") == ""

        with through(detector="srs-sr830", before=left, reference='"internal"') as rig:
            assert received_dbm(rig, -30) == pytest.approx(-32, abs=0.02)

    @pytest.mark.parametrize(("poles", "constants"), [(1, 4.6), (2, 6.6), (3, 8.4), (4, 10.0)])
    def test_its_filter_leaves_one_per_cent_at_the_published_time(self, poles, constants):
        with through(detector="srs-sr830") as rig:
            received_dbm(rig, -30)
            start_v = float(tell(rig, "detector", "OUTP?3\n"))
            rig["source"].set_output(False)
            tell(rig, "detector", f"OFSL{poles - 1}\n")
            rig.clock.sleep(constants * 0.01)
            left_v = float(tell(rig, "detector", "outp? 3\r\n"))
        assert left_v / start_v == pytest.approx(0.01, rel=0.04)


@pytest.mark.parametrize("driver", ["srs-sr830", "keysight-34401a"])
def test_an_uncalibrated_diode_gives_ratios_within_its_square_law(driver):
    with through(detector=driver, calibration=None) as rig:
        assert not rig["detector"].absolute
        assert received_dbm(rig, -20) - received_dbm(rig, -50) == pytest.approx(30, abs=0.08)
        with pytest.raises(OverloadError, match="square_law_limit"):
            received_dbm(rig, -15)


def test_the_multimeter_reads_a_log_detector():
    law = {"law": '"log"', "calibration": '[["-40 dBm", "1.5 V"], ["0 dBm", "0.5 V"]]'}
    with through(detector="keysight-34401a", high_impedance="true", **law) as rig:
        assert received_dbm(rig, -20) == pytest.approx(-22, abs=0.01)
        assert tell(rig, "detector", "INP:IMP:AUTO?\nconf:volt:dc\nINP:IMP:AUTO?\n") == "1\n0\n"
        assert tell(rig, "detector", "SYST:REM\nSYST:ERR?\n").startswith("+514")


@pytest.mark.parametrize("family", ["keysight", "rigol", "siglent"])
def test_each_family_of_analyser(family):
    def left(rig):
        device = rig.device("detector")
        device.family, device._commands = family, None
        device.power_on()
        device.values |= {"trace": "MAXH", "offset": 20.0, "unit": "DBUV"}

    with through(detector="spectrum-analyzer", before=left, sweep_time='"8 s"') as rig:
        for sent_dbm in (-20, -60):
            assert received_dbm(rig, sent_dbm) == pytest.approx(sent_dbm - 2, abs=0.001)
        with pytest.raises(InputError, match="outside"):
            rig["detector"].set_frequency(30e9)


def test_a_basic_tinysa_knows_its_band_and_prints_a_colon():
    def basic(rig):
        rig.device("detector").ultra = False

    with through(detector="tinysa", before=basic, attenuation='"20 dB"') as rig:
        assert received_dbm(rig, -8, 300e6) == pytest.approx(-10)
        assert "-:.000000e+00" in tell(rig, "detector", "scan 300M 300M 2 2\r")
        with pytest.raises(InputError, match="350 MHz"):
            rig["detector"].set_frequency(2.4e9)


@pytest.mark.parametrize("period_s", [0.005, 0.06, 1.0])
@pytest.mark.parametrize("bits", [16, None])
def test_a_streaming_adc_gives_no_buffered_line(period_s, bits):
    with through(detector="serial-adc", request=None, bits=bits) as rig:
        rig.device("detector").period_s = period_s
        for sent_dbm in (-20, -35, -25):
            rig.clock.sleep(10)
            assert received_dbm(rig, sent_dbm) == pytest.approx(sent_dbm - 2, abs=0.02)


@pytest.mark.slow
def test_a_streaming_adc_in_real_time_with_lines_waiting_in_the_port():
    text = table("keysight-mxg") + table("serial-adc", request=None) + QUIET + "source_vswr = 1\n"
    with simulated(text, clock=Clock()) as rig:
        rig.world.connect(Hookup("through", "detector"))
        rig.device("detector").period_s = 0.005
        for sent_dbm in (-20, -35, -25):
            assert received_dbm(rig, sent_dbm) == pytest.approx(sent_dbm - 2, abs=0.02)
            rig.clock.sleep(1)


@pytest.mark.parametrize(
    ("driver", "keys", "said"),
    [
        ("serial-adc", {"full_scale": None}, "full_scale: this key is needed"),
        ("serial-adc", {"calibration": None, "law": None}, "`calibration`"),
        ("keysight-34401a", {"law": '"log"', "calibration": None}, "two points"),
        ("keysight-34401a", {"calibration": '[["-30 dBm", "2 V"], ["0 dBm", "1 V"]]'}, "one way"),
        ("keysight-34401a", {"calibration": '[["-30 dBm", "1 V"], ["-30 dBm", "2 V"]]'}, "once"),
        ("keysight-34401a", {"linear_limit": '"0 dBm"'}, "ends at -15 dBm"),
        ("keysight-34401a", {"nplc": 3}, "0.02, 0.2"),
        ("srs-sr830", {"time_constant": '"20 ms"'}, "30 ms"),
        ("hp-437b", {"averages": 3}, "1, 2, 4"),
        ("tinysa", {"bandwidth": '"1 MHz"'}, "850 kHz"),
    ],
)
def test_bad_options_are_refused(driver, keys, said):
    with pytest.raises(InputError, match=said), through(detector=driver, **keys):
        pass
