"""Every VNA against the simulated truth, and each one's traps."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError, InstrumentError, OverloadError, PassingFault
from labkit.drivers.dialects.stitching import split_sweep
from labkit.roles.instruments import SweepSettings
from labkit.roles.operator import Hookup
from support.vnas import SCPI_VNAS, VNAS, quiet_vna, short_behind_cable

BAND = SweepSettings(1.0e9, 1.2e9, 11)


@pytest.mark.parametrize("driver", VNAS)
def test_reads_a_shorted_cable_and_a_through(driver):
    with quiet_vna(driver) as (rig, vna):
        for sweep in (
            BAND,
            SweepSettings(1.1e9, 1.1e9, 1),
            SweepSettings(1e9, 1.1e9, 2, averages=2),
        ):
            rig.world.connect(Hookup("reflection", "vna", antenna="short"))
            frequencies_hz = vna.configure(sweep)
            assert frequencies_hz == pytest.approx(sweep.frequencies_hz)
            assert vna.measure("S11") == pytest.approx(short_behind_cable(frequencies_hz), abs=2e-6)
            rig.world.connect(Hookup("through", "vna"))
            assert vna.measure("S21") == pytest.approx(
                -short_behind_cable(frequencies_hz), abs=2e-6
            )


@pytest.mark.parametrize("driver", VNAS)
def test_stitches_a_long_sweep(driver):
    with quiet_vna(driver) as (_, vna):
        points = min(vna.point_counts[-1], 5000) + 37
        vna.point_counts = [count for count in vna.point_counts if count <= 5000]
        frequencies_hz = vna.configure(SweepSettings(1e9, 1.4e9, points))
        assert frequencies_hz == pytest.approx(np.linspace(1e9, 1.4e9, points), rel=2e-6)
        assert vna.measure("S11") == pytest.approx(short_behind_cable(frequencies_hz), abs=2e-6)


@given(
    st.integers(1, 5000), st.sampled_from([(3, 11, 51, 101, 1601), range(2, 402), range(11, 102)])
)
def test_segments_tile_the_sweep(points, counts):
    sweep = SweepSettings(1e9, 2e9 if points > 1 else 1e9, points)
    segments = split_sweep(sweep, counts)
    assert all(each.points in counts for each in segments)
    assert all(
        sweep.start_hz <= each.start_hz <= each.stop_hz <= sweep.stop_hz for each in segments
    )
    kept_hz = np.concatenate([each.frequencies_hz[-each.kept :] for each in segments])
    assert np.allclose(kept_hz, sweep.frequencies_hz, rtol=1e-12, atol=0)


@pytest.mark.parametrize("driver", [name for name in VNAS if name != "nanovna-v2"])
def test_the_timeout_follows_a_slow_sweep(driver):
    with quiet_vna(driver) as (rig, vna):
        sweep = SweepSettings(1e9, 1.2e9, 401, bandwidth_hz=10, averages=2)
        frequencies_hz, start_s = vna.configure(sweep), rig.clock.now_s()
        assert vna.measure("S11") == pytest.approx(short_behind_cable(frequencies_hz), abs=2e-6)
        assert rig.clock.now_s() - start_s == pytest.approx(80.2, rel=0.05)
        assert vna.sweep_time_s(sweep) == pytest.approx(80.2, rel=0.05)


@pytest.mark.parametrize("driver", VNAS)
@pytest.mark.parametrize(
    "change", [{"power_dbm": -120.0}, {"bandwidth_hz": 1e9}, {"stop_hz": 5e10}]
)
def test_a_value_out_of_range_is_refused(driver, change):
    with quiet_vna(driver) as (_, vna):
        with pytest.raises(InputError):
            vna.configure(SweepSettings(**vars(BAND) | change))
        vna.configure(BAND)
        assert vna.measure("S11") == pytest.approx(
            short_behind_cable(BAND.frequencies_hz), abs=2e-6
        )


@pytest.mark.parametrize("driver", [*SCPI_VNAS, "hp-8753"])
def test_rf_is_off_on_opening_and_on_leaving(driver):
    with quiet_vna(driver) as (rig, vna):
        assert not rig.device("vna").emitting
        vna.configure(BAND)
        vna.measure("S11")
        rig.faults.inject("timeout")
        with pytest.raises(PassingFault):
            vna.measure("S11")
        vna.make_safe()
        vna.close()
        assert not rig.device("vna").emitting


@pytest.mark.parametrize("driver", SCPI_VNAS)
def test_an_overload_is_not_a_reading(driver):
    with quiet_vna(driver) as (rig, vna):
        vna.configure(BAND)
        rig.faults.inject("overload")
        with pytest.raises(OverloadError):
            vna.measure("S11")


def test_a_calibration_lost_in_a_power_cycle_stops_the_work():
    with quiet_vna("keysight-pna") as (rig, vna):
        rig.device("vna").values["corrected"] = True
        vna.configure(BAND)
        assert vna.corrected
        rig.faults.inject("power-cycle")
        with pytest.raises(PassingFault):
            vna.measure("S11")
        vna.recover()
        with pytest.raises(InstrumentError, match="calibration has gone off"):
            vna.measure("S11")


@pytest.mark.parametrize(("driver", "has"), [("keysight-pna", True), ("copper-mountain", False)])
def test_s31_needs_a_third_port(driver, has):
    with quiet_vna(driver) as (_, vna):
        assert ("S31" in vna.parameters) == has


@pytest.mark.parametrize(
    ("driver", "variant"),
    [
        ("nanovna", {"original": True}),
        ("nanovna-v2", {"versions": (2, 1, 1)}),
        ("nanovna-v2", {"versions": (2, 2, 2)}),
        ("nanovna-v2", {"point_s": 0.09}),
        ("rs-znb", {"identity": "Rohde-Schwarz,ZNLE6-2Port,1323001206100000,1.20"}),
    ],
)
def test_other_firmware(driver, variant):
    with quiet_vna(driver, **variant) as (rig, vna):
        rig.world.connect(Hookup("through", "vna"))
        frequencies_hz = vna.configure(SweepSettings(1e9, 1.2e9, 151))
        assert vna.measure("S21") == pytest.approx(-short_behind_cable(frequencies_hz), abs=2e-6)


def test_znb_left_in_cw_mode():
    with quiet_vna("rs-znb") as (rig, vna):
        rig.device("vna").values["type"] = "CW"
        vna.recover()
        assert vna.configure(BAND) == pytest.approx(BAND.frequencies_hz)


def test_v2_fills_the_holes_that_a_slow_host_leaves():
    with quiet_vna("nanovna-v2") as (rig, vna):
        frequencies_hz, write, indices = (
            vna.configure(SweepSettings(1e9, 1.2e9, 601)),
            vna.link.write,
            [],
        )
        pauses_s = [0.0, 0.5, 0.9]
        read = vna._read

        def slow_write(*arguments):
            rig.clock.sleep(pauses_s.pop() if pauses_s else 0.0)
            write(*arguments)

        def watched_read(*arguments):
            records = read(*arguments)
            indices.extend(records["index"].tolist())
            return records

        vna.link.write, vna._read = slow_write, watched_read
        assert vna.measure("S11") == pytest.approx(short_behind_cable(frequencies_hz), abs=1e-8)
        assert indices[0] != 0
        assert any((after - before) % 601 > 1 for before, after in pairwise(indices))


def test_v2_does_not_read_what_was_queued_before():
    with quiet_vna("nanovna-v2") as (rig, vna):
        frequencies_hz = vna.configure(BAND)
        rig.clock.sleep(5)
        vna.configure(SweepSettings(2e9, 2.2e9, 11))
        assert vna.measure("S11") == pytest.approx(
            short_behind_cable(frequencies_hz + 1e9), abs=1e-8
        )


def test_librevna_refuses_an_old_program_and_a_missing_device():
    with (
        pytest.raises(InstrumentError, match=r"1\.6\.0"),
        quiet_vna("librevna", identity="LibreVNA,LibreVNA-GUI,dummy_serial,1.4.0"),
    ):
        pass
    with quiet_vna("librevna") as (rig, vna):
        vna.configure(BAND)
        vna.measure("S11")
        rig.device("vna").plugged_in = False
        with pytest.raises(PassingFault, match="no device"):
            vna.measure("S11")


def test_the_wrong_instrument_is_named():
    with (
        pytest.raises(InstrumentError, match=r"34401A.*not for"),
        quiet_vna("keysight-pna", identity="HEWLETT-PACKARD,34401A,0,11-5-3"),
    ):
        pass
