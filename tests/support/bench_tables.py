"""A bench file's table for any driver, with the keys that it needs on a simulated bench."""

from labkit.plugins import load_plugin
from labkit.runs.bench import table_name

SOURCES = ["rs-smb", "rigol-dsg", "siglent-ssg", "windfreak-synthhd"]
DETECTORS = [
    "keysight-epm",
    "rs-nrp",
    "hp-437b",
    "srs-sr830",
    "keysight-34401a",
    "spectrum-analyzer",
    "tinysa",
    "serial-adc",
]
AXES = ["gs232", "rotctld", "ets-emcenter", "maturo", "innco"]

# 27 mV ln I0(0.62 sqrt(P / 10 uW)), from the series of I0: the simulated diode.
DIODE_MV = {-50: 0.0025946, -35: 0.081989, -30: 0.25885, -25: 0.81435, -20: 2.5349, -15: 7.6546}


def diode_calibration(share=1.0):
    points = (f'["{dbm} dBm", "{share * mv:.6g} mV"]' for dbm, mv in DIODE_MV.items())
    return f"[{', '.join(points)}]"


_KEYS = {
    "srs-sr830": {"calibration": diode_calibration(0.450158)},
    "keysight-34401a": {"calibration": diode_calibration(-1.0)},
    "serial-adc": {"request": '"R"'},
    "serial-relay": {
        "hex": "true",
        "states.theta": '{ send = "A0 01 00 A1", ask = "FF", expect = "00" }',
        "states.phi": '{ send = "A0 01 01 A2", ask = "FF", expect = "01" }',
    },
}


def table(driver, name=None, **keys):
    """`keys` are added as TOML text. A key that is None is left out."""
    role = load_plugin("drivers", driver).role
    name = name or {"axis": "azimuth", "switch": "polarization"}.get(role, role)
    example = "" if driver == "serial-relay" else load_plugin("simulators", driver).example_options
    keys = (
        dict(line.split(" = ", 1) for line in example.splitlines()) | _KEYS.get(driver, {}) | keys
    )
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items() if value is not None)
    return f'[{table_name(name, role)}]\ndriver = "{driver}"\n{lines}'
