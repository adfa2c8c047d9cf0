"""Writes a sphere, or curves, as netCDF 3 with labelled axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from labkit.data.files import PathLike
from labkit.data.sphere_scan import COMPRESSED, NEAR_NOISE, SphereScan
from labkit.formats.writers import new_file

# A variable's dimensions, values and attributes. One named after its dimension labels that axis.
Variable = tuple[tuple[str, ...], Any, Mapping[str, Any]]


def write_netcdf(
    variables: Mapping[str, Variable], title: str, path: PathLike, *, overwrite: bool = False
) -> None:
    from scipy.io import netcdf_file

    with (
        new_file(path, overwrite=overwrite) as scratch,
        netcdf_file(scratch, "w", version=2) as file,
    ):
        file.title = title.encode()
        for name, (dimensions, values, attributes) in variables.items():
            array = np.asarray(values)
            for dimension, size in zip(dimensions, array.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, array.dtype, dimensions)
            variable[...] = array
            for key, value in attributes.items():
                setattr(variable, key, value.encode() if isinstance(value, str) else value)


def sphere_variables(scan: SphereScan) -> dict[str, Variable]:
    """netCDF has no complex type, so each component is a real and an imaginary part."""
    plane = tuple(scan.axes)
    cube, degrees = ("frequency", *plane), {"units": "degree"}
    variables: dict[str, Variable] = {"frequency": (cube[:1], scan.frequencies_hz, {"units": "Hz"})}
    variables |= {name: ((name,), angles, degrees) for name, angles in scan.axes.items()}
    placed = {}
    if "theta" not in scan.axes:
        variables |= {
            "theta": (plane, scan.theta_deg, degrees),
            "phi": (plane, scan.phi_deg, degrees),
        }
        placed = {"coordinates": "theta phi"}
    field = np.moveaxis(scan.field, -1, 1)
    power = np.maximum(np.abs(field[0]) ** 2 + np.abs(field[1]) ** 2, np.float32(1e-30))
    variables["level"] = (cube, 10 * np.log10(power), {"units": scan.unit, **placed})
    for name, part in zip(scan.components, field, strict=True):
        parts = {"real": part.real, "imag": part.imag} if scan.has_phase else {"abs": np.abs(part)}
        variables |= {f"e_{name}_{key}": (cube, values, placed) for key, values in parts.items()}
    meanings = {
        "flag_masks": np.array([NEAR_NOISE, COMPRESSED], np.int8),
        "flag_meanings": "near_noise compressed",
    }
    variables["flags"] = (cube, np.moveaxis(scan.flags, -1, 0), meanings | placed)
    return variables
