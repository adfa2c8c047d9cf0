"""The bench file's `[simulation]` table. The defaults are the reference bench."""

from typing import Annotated

from pydantic import Field

from labkit.data.settings import (
    Angle,
    Decibels,
    Duration,
    Offset,
    Power,
    Resistance,
    Settings,
    Spread,
    Unit,
)
from labkit.models.catalog import Element
from labkit.roles.station import Vswr

Distance = Annotated[Offset, Field(ge=0)]


class SimulationSettings(Settings):
    seed: Annotated[int, Field(ge=0)] = 1
    antenna: Element | None = None  # none: the plan's model
    antennas: dict[str, Element] = Field(default_factory=dict)  # others, by their names in a plan
    offset: tuple[Offset, Offset, Offset] = (
        0.0,
        0.0,
        0.0,
    )  # of the antenna from the axes' crossing
    # Of an antenna whose model gives no impedance.
    resistance: Resistance = 62.0
    reactance: Annotated[float, Unit("ohm")] = 14.0

    echo: Decibels = -40.0  # against the beam's peak
    echo_delay: Duration = 25e-9
    noise: Decibels = -60.0  # against the beam's peak
    s11_noise: Decibels = -55.0
    cable_length: Distance = 1.5
    cable_loss: Spread = 1.0
    source_vswr: Vswr = 1.1
    detector_vswr: Vswr = 1.1
    probe_vswr: Vswr = 1.2
    drift: Annotated[float, Unit("dB/h")] = 0.05
    diode_knee: Power = -20.0
    # By default the VNA is calibrated at its own ports, so that only the cable is left.
    vna_directivity: Decibels = -300.0
    vna_vswr: Vswr = 1.0

    # Where the bench is not what its file says. The reference bench has none of these.
    probe_gain_error: Decibels = 0.0
    distance_error: Offset = 0.0
    attenuator_error: Decibels = 0.0  # over each 20 dB of the source's setting
    receiver_error: Decibels = 0.0  # over each 20 dB of a detector's or a VNA's reading
    connector: Spread = 0.0  # standard deviation of the loss of each new connection
    line_residual: Decibels = -300.0  # a reflection within the slotted line, at its load's end

    turntable_speed: Annotated[float, Field(gt=0), Unit("deg/s")] = 12.0
    turntable_acceleration: Annotated[float, Field(gt=0), Unit("deg/s^2")] = 20.0
    turntable_settle: Duration = 0.3
    backlash: Annotated[Angle, Field(ge=0)] = 0.1
    carriage_error: Distance = 2e-5

    detector_time: Duration = 0.02
    vna_point_time: Duration = 1e-4
