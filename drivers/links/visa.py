"""Sockets, GPIB, USB and VXI-11 through pyvisa: a vendor's VISA if installed, else pyvisa-py."""

import os
import socket
import time
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

from labkit.data.errors import InputError, InstrumentError

from .transport import Transport

_REMEDIES = {
    "USB": "Install the maker's VISA library, or run: pip install pyusb",
    "GPIB": "Install the adapter's driver and VISA library, or linux-gpib and then run: "
    "pip install gpib-ctypes",
}
_OTHER_REMEDY = "Install the maker's VISA library"


@cache
def _library() -> Any:
    """Kept, as pyvisa's search for a vendor's library starts several programs each time."""
    import pyvisa

    try:
        return pyvisa.ResourceManager().visalib
    except (OSError, ValueError):
        return pyvisa.ResourceManager("@py").visalib


class VisaTransport(Transport):
    def __init__(self, resource_name: str) -> None:
        self._name = resource_name
        self.is_bus = not resource_name.upper().endswith("::SOCKET")
        self._resource: Any = None

    def open(self, timeout_s: float) -> None:
        # Imported here, so that a bench of serial instruments does not pay for it.
        import pyvisa

        self._visa_error = pyvisa.Error
        self._timeout_code = pyvisa.constants.StatusCode.error_timeout
        self._attributes = pyvisa.constants.ResourceAttribute
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._resource = pyvisa.ResourceManager(_library()).open_resource(
                    self._name, open_timeout=round(1000 * timeout_s)
                )
        except Exception as error:  # pyvisa-py raises bare Exception, among others
            raise self._explain(error) from None
        self._write_timeout_ms = self._resource.timeout = self._timeout_ms = 1000 * timeout_s
        self._stop: bytes | None = None
        codes = pyvisa.constants.StatusCode
        self._resource.visalib._ignore_warning_in_session[self._resource.session].update(
            (codes.success_max_count_read, codes.success_device_not_present)
        )
        if not self.is_bus:
            self._tune_socket()

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(OSError, self._visa_error):
                resource.close()

    def write(self, data: bytes) -> None:
        try:
            if self.is_bus:
                self._set_timeout(self._write_timeout_ms)
            self._resource.visalib.write(self._resource.session, data)
        except self._visa_error as error:
            raise OSError(str(error)) from None

    def read(self, most: int, stop: bytes, deadline_s: float) -> bytes:
        if self.is_overdue(deadline_s):
            return b""
        resource = self._resource
        try:
            if stop != self._stop:
                if stop:
                    resource.set_visa_attribute(self._attributes.termchar, stop[0])
                resource.set_visa_attribute(self._attributes.termchar_enabled, bool(stop))
                self._stop = stop
            self._set_timeout(max(1000 * (deadline_s - time.monotonic()), 1.0))
            return bytes(resource.visalib.read(resource.session, most)[0])
        except self._visa_error as error:
            if getattr(error, "error_code", None) == self._timeout_code:
                return b""
            raise OSError(str(error)) from None

    def clear(self) -> None:
        # Not every backend offers it on every bus; the driver's own marker still follows.
        with suppress(self._visa_error, NotImplementedError):
            self._resource.clear()

    def _set_timeout(self, timeout_ms: float) -> None:
        if abs(timeout_ms - self._timeout_ms) > 0.02 * timeout_ms:
            self._resource.timeout = self._timeout_ms = timeout_ms

    def _tune_socket(self) -> None:
        """Without TCP_NODELAY, a write after a write waits 40 ms for a delayed ACK."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        connection = getattr(session, "interface", None)
        if not isinstance(connection, socket.socket):
            with suppress(self._visa_error):
                self._resource.set_visa_attribute(self._attributes.tcpip_nodelay, True)
            return
        # pyvisa-py cannot set that attribute, and takes a refused connection for a good one.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self.close()
            raise OSError(code, os.strerror(code))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        session.max_recv_size = 1 << 16  # type: ignore[union-attr]

    def _explain(self, error: Exception) -> Exception:
        text = " ".join(str(error).split())
        lower = text.lower()
        if "inv_rsrc_name" in lower or "could not parse" in lower:
            return InputError("this is not a VISA address. 'labkit scan' lists addresses")
        if any(sign in lower for sign in ("install", "no backend", "no class registered")):
            bus = self._name.upper().split("::")[0].rstrip("0123456789")
            remedy = _REMEDIES.get(bus, _OTHER_REMEDY)
            return InstrumentError(f"no VISA backend here can open it. {remedy}")
        if "access denied" in lower or "permission" in lower:
            return InstrumentError(
                "permission denied. On Linux add a udev rule for the device; "
                "on Windows install the maker's VISA library"
            )
        if "busy" in lower or "locked" in lower:
            return InstrumentError("it is in use. Close the other program that has it open")
        return OSError(text)
