"""Links against small servers on loopback and on a pseudo-terminal, in real time."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from labkit.clock import Clock, VirtualClock
from labkit.data.errors import InputError, InstrumentError, PassingFault
from labkit.drivers.dialects.scpi import parse_number
from labkit.drivers.links import Link, Wire
from labkit.drivers.links.addresses import choose_transport
from labkit.roles.instruments import DriverContext
from labkit.simdevices import ports
from support.benches import Script, simulated

needs_terminal = pytest.mark.skipif(not ports.HAS_TERMINALS, reason="needs a pseudo-terminal")


@contextmanager
def server(answer):
    """`answer(line)` gives the reply; None hangs up. It leaves delayed ACKs on."""

    def talk(client):
        with client, client.makefile("rb") as lines, suppress(OSError):
            for line in lines:
                if (reply := answer(line.strip())) is None:
                    return
                client.sendall(reply)

    def listen():
        with suppress(OSError):
            while True:
                threading.Thread(target=talk, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=listen, daemon=True).start()
        yield listener.getsockname()[1]


def make_link(address, timeout_s=5.0, **wire):
    return Link("meter (test)", address, Wire(**wire), timeout_s, DriverContext(Clock()))


@pytest.mark.parametrize("visa", [True, False])
@pytest.mark.parametrize(
    "form", ["127.0.0.1:{}", "TCPIP::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}"]
)
def test_a_write_after_a_write_does_not_stall(form, visa):
    with server(lambda line: b"1\r\n" if line.endswith(b"?") else b"") as port:
        link, times_s = make_link(form.format(port), visa=visa), []
        for _ in range(20):
            start_s = time.perf_counter()
            link.write("SET 1")
            assert link.query("SET?") == "1"
            times_s.append(time.perf_counter() - start_s)
        link.close()
    # The stall costs 40 ms on every exchange but the first few.
    assert sorted(times_s)[5] < 0.03


@pytest.mark.parametrize("form", ["127.0.0.1:{}", "socket://127.0.0.1:{}"])
def test_a_late_reply_is_not_the_next_answer(form):
    timed_out = threading.Event()

    def answer(line):
        if line == b"SLOW?":
            timed_out.wait(30)
        return line.lower() + b"\n"

    def synchronise():
        link.write("MARK?")
        link.skip_to("mark")

    with server(answer) as port:
        link = make_link(form.format(port), 0.05)
        link.synchronise = synchronise
        with pytest.raises(PassingFault, match=r"meter \(test\), after 'SLOW\?': no reply"):
            link.query("SLOW?")
        link.timeout_s = 10.0
        timed_out.set()
        assert link.query("NEXT?") == "next?"
        link.close()


@pytest.mark.parametrize("visa", [True, False])
def test_reconnects_after_a_hang_up(visa):
    with server(lambda line: None if line == b"BYE?" else b"1\n") as port:
        link = make_link(f"127.0.0.1:{port}", 0.1, visa=visa)
        with pytest.raises(PassingFault, match="BYE"):
            link.query("BYE?")
        assert link.query("AGAIN?", 10.0) == "1"
        link.close()


@pytest.mark.parametrize("visa", [True, False])
def test_a_refused_connection_names_the_address(visa):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(PassingFault, match=f"cannot connect to {address}"):
            make_link(address, visa=visa).open()


@pytest.mark.parametrize("visa", [True, False])
def test_endless_chatter_does_not_outlast_the_deadline(visa):
    def chatter():
        with listener.accept()[0] as client, suppress(OSError):
            while True:
                client.sendall(b"512\n")
                time.sleep(0.005)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=chatter, daemon=True).start()
        link = make_link(f"127.0.0.1:{listener.getsockname()[1]}", 0.1, visa=visa)
        link.write("*IDN?")
        with pytest.raises(PassingFault, match="within"):
            link.skip_to("Keysight")
        link.close()


def test_an_interrupted_read_leaves_the_link_out_of_step():
    script = Script({"A?": "a\n", "B?": "b\n"}, serial=True)
    context = DriverContext(VirtualClock(), shared={"transports": {"x": script}})
    link, read = Link("meter", "x", Wire(), 1.0, context), script.read

    def interrupt(*arguments):
        script.read = read
        raise KeyboardInterrupt

    script.read = interrupt
    with pytest.raises(KeyboardInterrupt):
        link.query("A?")
    assert link.query("B?") == "b"


@given(st.binary(max_size=200), st.integers(1, 9))
def test_lines_and_blocks_survive_any_splitting(payload, size):
    script = Script({"Q?": b"\r\nfirst \r\n" + payload + b"ch> last\r"})
    read = script.read
    script.read = lambda most, stop, deadline_s: read(min(most, size), stop, deadline_s)
    link = Link("m", "x", Wire(), 1.0, DriverContext(Clock(), shared={"transports": {"x": script}}))
    assert link.query("Q?") == "first"
    assert link.read_bytes(len(payload)) == payload
    assert link.read_until(b"last") == b"ch> "


@needs_terminal
def test_a_busy_port_gets_its_remedy():
    terminal = ports.Terminal()
    with serial.Serial(terminal.path, exclusive=True), pytest.raises(InstrumentError, match="busy"):
        make_link(f"ASRL{terminal.path}::INSTR").open()
    terminal.close()


@pytest.mark.parametrize(
    ("complaint", "remedy"),
    [
        (
            "could not open port /dev/ttyUSB0: [Errno 13] Permission denied: '/dev/ttyUSB0'",
            "dialout",
        ),
        ("could not open port 'COM3': PermissionError(13, 'Отказано в доступе.', None, 5)", "busy"),
        ("could not open port 'COM3': FileNotFoundError(2, 'not found', None, 2)", "no such port"),
    ],
)
def test_serial_failures_get_their_remedies(monkeypatch, complaint, remedy):
    def refuse(*arguments, **options):
        raise serial.SerialException(complaint)

    monkeypatch.setattr("serial.Serial", refuse)
    with pytest.raises(InstrumentError, match=remedy):
        make_link("COM3").open()


@pytest.mark.parametrize(
    ("address", "package"), [("GPIB0::16::INSTR", "gpib-ctypes"), ("USB::1::2::A", "pyusb")]
)
def test_a_missing_backend_gets_its_remedy(monkeypatch, address, package):
    def refuse(*arguments, **options):
        raise ValueError("Please install PyUSB to use this resource type.\nNo module named 'usb'")

    monkeypatch.setattr("pyvisa.ResourceManager.open_resource", refuse)
    with pytest.raises(InstrumentError, match=f"pip install {package}"):
        make_link(address).open()


@pytest.mark.parametrize("address", ["", "the blue box", "127.0.0.1:99999", "WHAT::1"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(InputError, match="meter"):
        make_link(address).open()


@pytest.mark.parametrize(
    ("address", "is_serial", "is_bus"),
    [
        ("COM12", True, False),
        ("ASRL3::INSTR", True, False),
        ("/dev/ttyACM0", True, False),
        ("localhost", False, False),
        ("GPIB0::16::INSTR", False, True),
        ("TCPIP0::127.0.0.1::hislip0::INSTR", False, True),
    ],
)
def test_addresses_choose_their_transport(address, is_serial, is_bus):
    transport = choose_transport(address, visa=True, tcp_port=5025, serial_options={})
    assert (transport.is_serial, transport.is_bus) == (is_serial, is_bus)


@pytest.mark.parametrize(
    ("reply", "value"),
    [
        ("4.00000000MHz", 4e6),
        ("100.000000 us", 1e-4),
        ("1.000 00kHz", 1e3),
        ("-20.00", -20),
        ("+1.23456789E+00", 1.23456789),
        ("  2.010000000000000E+02", 201),
        ("nan", None),
        ("1,2", None),
        ("1e999", None),
    ],
)
def test_numbers_as_instruments_give_them(reply, value):
    assert parse_number(reply) == pytest.approx(value)


def test_a_run_repeats_exactly_and_a_timeout_is_virtual():
    def run():
        with simulated() as rig:
            rig["source"].set_frequency(2.4e9)
            rig["source"].set_power(0)
            rig["source"].set_output(True)
            rig["azimuth"].declare_position(0)
            rig.faults.inject("timeout", "detector")
            before_s = rig.clock.now_s()
            with pytest.raises(PassingFault, match="READ"):
                rig["detector"].read_mw()
            assert rig.clock.now_s() - before_s == pytest.approx(5.1)
            return [(rig["azimuth"].move_to(a), rig["detector"].read_mw()) for a in (9, -4)]

    assert run() == run()


def test_faults_in_real_time():
    with simulated(
        '[detector]\ndriver = "keysight-u2000"\ntimeout = "2 s"', clock=Clock(50)
    ) as rig:
        for kind in ("late", "split"):
            rig.faults.inject(kind)
            assert rig["detector"].read_mw() < 1e-6
        rig.faults.inject("garbage")
        with pytest.raises(PassingFault):
            rig["detector"].read_mw()
        rig["detector"].recover()
        assert rig["detector"].read_mw() < 1e-6
        assert rig.faults.total == 3
