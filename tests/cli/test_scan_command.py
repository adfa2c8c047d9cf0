"""Every list of devices is faked: nothing is searched for real."""

from types import SimpleNamespace

import pytest

from labkit.runs import discovery
from labkit.runs.bench import load_bench
from labkit.runs.locks import hold, instrument_resource
from labkit.runs.serving import serve_driver


def port(device, description, vid=None, pid=None):
    return SimpleNamespace(
        device=device, description=description, manufacturer=None, vid=vid, pid=pid
    )


@pytest.fixture
def attached(monkeypatch):
    """Fill in `ports`, and addresses by bus in `buses`; `searched` lists the buses asked."""
    fake = SimpleNamespace(ports=[], buses={}, searched=[])

    def sessions():
        def session(bus):
            return SimpleNamespace(
                list_resources=lambda: fake.searched.append(bus) or fake.buses[bus]
            )

        return {bus: session(bus) for bus in fake.buses}

    manager = discovery.pyvisa.ResourceManager("@py")
    monkeypatch.setattr(discovery, "_manager", lambda: manager)
    monkeypatch.setattr(discovery, "_python_sessions", sessions)
    monkeypatch.setattr(discovery.list_ports, "comports", lambda: fake.ports)
    monkeypatch.setattr(discovery, "_BOOT_S", 0.0)
    return fake


def test_no_serial_port_is_opened_unasked(cli, attached, monkeypatch):
    monkeypatch.setattr("serial.serial_for_url", lambda *a, **k: pytest.fail("it opened a port"))
    attached.ports = [
        port("COM3", "USB Serial Device", 0x0483, 0x5740),
        port("COM4", "NanoVNA V2", 0x04B4, 0x0008),
        port("COM5", "USB-SERIAL CH340", 0x1A86, 0x7523),
    ]
    record = cli("scan", "--json").json
    assert [each["driver"] for each in record["devices"]] == ["nanovna", "nanovna-v2", None]
    assert "# [vna]" in record["bench"]
    assert "pip install pyusb" in record["warnings"][0]
    assert "pip install gpib-ctypes" in record["warnings"][1]


def test_the_lan_is_searched_only_when_asked(cli, attached):
    attached.buses = {"usb": [], "gpib": [], "tcpip": []}
    assert cli("scan").status == 0
    assert attached.searched == ["usb", "gpib"]
    cli("scan", "--lan")
    assert attached.searched[-1] == "tcpip"


def test_the_suggested_file_passes_check(cli, attached, tmp_path):
    file = tmp_path / "bench.toml"
    with serve_driver("keysight-mxg") as source, serve_driver("hp-8753") as vna:
        attached.buses = {"usb": [source], "gpib": [vna]}
        assert cli("scan", "--write", file).status == 0
        drivers = [each.settings.driver for each in load_bench(file).attachments]
        assert drivers == ["keysight-mxg", "hp-8753"]
        assert cli("check", file).status == 0
        assert cli("scan", "--write", file).status == 2
        with hold(instrument_resource(source), "busy"):
            assert "in use" in cli("scan", "--json").json["devices"][0]["remark"]


@pytest.mark.parametrize("driver", ["grbl", "nanovna", "nanovna-v2"])
def test_a_probe_names_the_driver(cli, attached, driver):
    with serve_driver(driver) as address:
        assert cli("scan", "--probe", address, "--json").json["devices"][0]["driver"] == driver
