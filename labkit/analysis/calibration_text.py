"""The text of a saved calibration. It is here, not with the formats, since procedures read it."""

import json
from typing import Any

import numpy as np

from labkit.analysis.calibration import Calibration
from labkit.data.files import UserFile

CALIBRATION_FORMAT = 1
_KIND = "labkit calibration"
_TERMS = ("directivity", "source_match", "tracking", "through")


def calibration_to_text(calibration: Calibration) -> str:
    """JSON, with one key to a line and each complex number as [real, imaginary]."""
    record: dict[str, Any] = {
        "kind": _KIND,
        "format": CALIBRATION_FORMAT,
        "created": calibration.created,
        "z0_ohm": calibration.z0_ohm,
        "frequencies_hz": calibration.frequencies_hz.tolist(),
    }
    for name in _TERMS:
        if (term := getattr(calibration, name)) is not None:
            record[name] = np.column_stack([term.real, term.imag]).tolist()
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def is_saved_calibration(file: UserFile) -> bool:
    return file.text.lstrip().startswith("{") and _KIND in file.text


def calibration_from_text(file: UserFile) -> Calibration:
    if not is_saved_calibration(file):
        raise file.error("this is not a saved calibration. 'labkit calibrate --out FILE' makes one")
    try:
        record = json.loads(file.text)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        raise file.error("the calibration is damaged or cut short. Make it again", line) from None
    if record.get("format") not in range(1, CALIBRATION_FORMAT + 1):
        raise file.error(
            f"calibration format {record.get('format')!r} is unknown; this labkit reads up to "
            f"{CALIBRATION_FORMAT}. Upgrade labkit"
        )
    try:
        return _build(record, file.name)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise file.error("the calibration's numbers are damaged. Make it again") from None


def _build(record: dict[str, Any], name: str) -> Calibration:
    hz, z0_ohm = np.array(record["frequencies_hz"], dtype=float), float(record["z0_ohm"])
    pairs = {key: np.array(record[key], dtype=float) for key in _TERMS if key in record}
    sound = (
        hz.ndim == 1
        and len(hz) > 0
        and np.isfinite(hz).all()
        and (np.diff(hz) > 0).all()
        and 0 < z0_ohm < np.inf
        and tuple(pairs) in (_TERMS, _TERMS[:3], _TERMS[3:])
        and all(p.shape == (len(hz), 2) and (np.abs(p) < 1e30).all() for p in pairs.values())
        and all(pairs[key].any(axis=1).all() for key in pairs.keys() & _TERMS[2:])
    )
    if not sound:
        raise ValueError
    terms = {key: pair[:, 0] + 1j * pair[:, 1] for key, pair in pairs.items()}
    created = str(record.get("created", ""))
    return Calibration(hz, **terms, z0_ohm=z0_ohm, created=created, name=name)
