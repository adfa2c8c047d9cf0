"""Sources on an infinite ground whose patterns are known in closed form."""

from typing import ClassVar

import numpy as np
from scipy.special import jv

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.data.pattern import total_db
from labkit.models.base import Antenna
from labkit.models.catalog import build_model

# At this frequency a metre is a wavelength.
UNIT_HZ = LIGHT_SPEED_M_S
# Bankov takes c = 300 mm/ns, so his "1.6 GHz" is a wavelength of 187.5 mm.
BOOK_HZ = LIGHT_SPEED_M_S / 0.1875


class OnGround(Antenna):
    assumptions: ClassVar[str] = "a test source"
    kind: str = "test"
    frequency: float = UNIT_HZ

    def far_field(self, theta_deg, phi_deg, frequency_hz):
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        k = 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S
        ex, ey = self.aperture(k * np.sin(theta) * np.cos(phi), k * np.sin(theta) * np.sin(phi))
        above = (theta <= np.pi / 2) + 0j
        return (
            above * (ex * np.cos(phi) + ey * np.sin(phi)),
            above * np.cos(theta) * (ey * np.cos(phi) - ex * np.sin(phi)),
        )


class Edges(OnGround):
    """Two magnetic currents `long` in length, `apart` along x; `along_y` adds the turned pair."""

    apart: float = 0.0
    long: float = 0.0
    along_y: complex = 0

    @property
    def size_m(self):
        return float(np.hypot(self.apart, self.long))

    def aperture(self, kx, ky):
        def pair(across, along):
            return np.cos(across * self.apart / 2) * np.sinc(along * self.long / (2 * np.pi))

        return pair(kx, ky), self.along_y * pair(ky, kx)


class Ring(OnGround):
    """The magnetic current round a disc patch."""

    radius: float

    @property
    def size_m(self):
        return 2 * self.radius

    def aperture(self, kx, ky):
        x, phi = np.hypot(kx, ky) * self.radius, np.arctan2(ky, kx)
        return jv(0, x) - jv(2, x) * np.cos(2 * phi), -jv(2, x) * np.sin(2 * phi)


class Stub(OnGround):
    """A short monopole."""

    @property
    def size_m(self):
        return 0.01

    def aperture(self, kx, ky):
        return kx / (2 * np.pi), ky / (2 * np.pi)


def field(antenna, theta_deg, phi_deg):
    """Both components, as rows, at the antenna's own frequency."""
    angles = np.broadcast_arrays(np.atleast_1d(theta_deg) * 1.0, np.atleast_1d(phi_deg) * 1.0)
    return np.array(antenna.far_field(*angles, antenna.frequency))


def figure(antenna, name):
    return antenna.solve().figures[name].value


class Raised(OnGround):
    """A small vertical loop, or a short vertical dipole, with its image."""

    height: float
    loop: bool = True

    @property
    def size_m(self):
        return 2 * self.height

    def aperture(self, kx, ky):
        image = np.cos(self.height * np.sqrt(np.maximum(4 * np.pi**2 - kx**2 - ky**2, 0)))
        return (image, 0 * image) if self.loop else (image * kx, image * ky)


def around(kind, element, frequency_hz=UNIT_HZ, **keys):
    return build_model({"kind": kind, "frequency": frequency_hz, "element": element} | keys)


def gain_db(antenna, theta_deg, phi_deg):
    return total_db(*field(antenna, theta_deg, phi_deg))
