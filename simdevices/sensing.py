"""What simulated detectors make of the power that reaches them."""

import math

import numpy as np

from labkit.roles.station import Attachment

from .world import World

_THERMAL_V = 0.027  # the ideality factor times kT/q
_DRIVE_AT_KNEE = 0.62  # the RF amplitude, over that, which compresses by 0.1 dB
_LOG_SLOPE_V_DB, _LOG_INTERCEPT_DBM = -0.025, 20.0
_LOG_FLOOR_MW, _LOG_TOP_MW = 10**-6.5, 1.0

# For bench files: the log detector, as a user would have measured it.
LOG_CALIBRATION = 'law = "log"\ncalibration = [["-40 dBm", "1.5 V"], ["-10 dBm", "0.75 V"]]\n'


def duty(world: World) -> float:
    """The share of the time for which RF is on."""
    return 0.5 if world.generator.keyed else 1.0


def diode_v(power_mw: float, knee_dbm: float) -> float:
    """An unloaded Schottky diode, whose mean current is nil: V = nVt ln I0(amplitude / nVt)."""
    drive = _DRIVE_AT_KNEE * math.sqrt(power_mw / 10 ** (knee_dbm / 10))
    if drive < 1e-3:
        return _THERMAL_V * drive**2 / 4
    if drive > 500:
        return _THERMAL_V * (drive - math.log(2 * math.pi * drive) / 2)
    return _THERMAL_V * math.log(float(np.i0(drive)))


def log_detector_v(power_mw: float) -> float:
    """A falling line, as of an AD8318, which flattens at both ends."""
    level_dbm = 10 * math.log10(min(power_mw + _LOG_FLOOR_MW, _LOG_TOP_MW))
    return _LOG_SLOPE_V_DB * (level_dbm - _LOG_INTERCEPT_DBM)


def detector_v(
    world: World, attachment: Attachment, at_s: float | None = None
) -> tuple[float, float]:
    """The output with RF on and with RF off.

    The bench file gives only the kind and the polarity, never the law: that is for it to match.
    """
    options, power_mw = attachment.options, world.received_mw(at_s=at_s)
    if options.law == "log":
        return log_detector_v(power_mw), log_detector_v(0.0)
    sign = -1.0 if any(volts < options.offset for _, volts in options.calibration) else 1.0
    return options.offset + sign * diode_v(power_mw, world.settings.diode_knee), options.offset


def mean_detector_v(world: World, attachment: Attachment) -> float:
    on_v, off_v = detector_v(world, attachment)
    return off_v + duty(world) * (on_v - off_v)


def tuned_mw(world: World, centre_hz: float, bandwidth_hz: float, attenuation_db: float) -> float:
    """What an analyser's Gaussian filter passes, with its own noise of -160 dBm/Hz."""
    detuning = 2 * (world.generator.frequency_hz - centre_hz) / bandwidth_hz
    passed = 0.5 ** min(detuning**2, 100.0) * duty(world)
    return float(passed * world.received_mw() + bandwidth_hz * 10 ** (attenuation_db / 10 - 16))
