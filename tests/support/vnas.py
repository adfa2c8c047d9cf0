"""A VNA on a bench with no noise, and what it must read there."""

from contextlib import contextmanager

import numpy as np

from labkit.roles.operator import Hookup
from support.benches import simulated

SCPI_VNAS = [
    "keysight-pna",
    "keysight-ena",
    "keysight-fieldfox",
    "rs-znb",
    "copper-mountain",
    "librevna",
]
VNAS = [*SCPI_VNAS, "hp-8753", "nanovna", "nanovna-v2"]
QUIET = '[simulation]\nnoise = "-300 dB"\ns11_noise = "-300 dB"\ndrift = "0 dB/h"\n'


def short_behind_cable(frequencies_hz):
    """There and back through the reference cable: 1.5 m at 0.7 c, with 1 dB of loss."""
    return -(10 ** (-2 / 20)) * np.exp(-4j * np.pi * frequencies_hz * 1.5 / (0.7 * 299_792_458))


@contextmanager
def quiet_vna(driver, faults="", **variant):
    """Its cable ends in a short. `variant` changes attributes of the simulator."""
    text = f'[vna]\ndriver = "{driver}"\n{QUIET}[simulation.faults]\n{faults}'
    with simulated(text, opened=False) as rig:
        vars(rig.device("vna")).update(variant)
        rig.simulation.servers["vna"].power_cycle()
        rig.world.connect(Hookup("reflection", "vna", antenna="short"))
        rig.faults.enabled = False
        rig["vna"].open()
        rig.faults.enabled = True
        yield rig, rig["vna"]
