"""The base of every driver that talks over a link."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, ClassVar

from pydantic import Field

from labkit.data.errors import LabkitError
from labkit.data.settings import Settings
from labkit.roles.instruments import Instrument

from ..links import Link, Wire


class SerialOptions(Settings):
    """Base for the `Options` of an instrument whose serial rate can be changed."""

    baud: Annotated[int, Field(ge=50, le=10_000_000)] | None = None


class Linked(Instrument):
    """Put it before the role: `class Meter(Linked, Detector)`.

    Give `wire`, `synchronise` and `identify`, and as needed `set_up` and `release`. Drivers with
    the same address get the same `link`, as two axes of one controller do.
    """

    wire: ClassVar[Wire] = Wire()
    # For `labkit scan`: the USB IDs of its serial port, and a pattern for what a probe hears.
    usb_ids: ClassVar[tuple[str, ...]] = ()
    greeting: ClassVar[str] = ""

    link: Link
    _identity = ""
    _attached = False

    @abstractmethod
    def synchronise(self) -> None:
        """Send something with an unmistakable answer, and discard all up to that answer.

        Runs on opening and after any fault. See `Link.skip_to` and `Link.drain`.
        """

    @abstractmethod
    def identify(self) -> str:
        """Ask who it is. Raise `InstrumentError` if this driver is not for it."""

    def set_up(self) -> None:
        """Send every setting. Runs on opening, and on recovery, when they may have been lost."""

    def release(self) -> None:
        """Give the front panel back."""

    def open(self) -> None:
        self._attach()
        try:
            self.link.resynchronise()
            self._identity = self.identify()
            self.set_up()
        except BaseException:
            self._detach()
            raise

    def close(self) -> None:
        if not self._attached:
            return
        try:
            with suppress(LabkitError):
                if self.link.in_step:
                    self.release()
        finally:
            self._detach()

    def identity(self) -> str:
        return self._identity

    def recover(self) -> None:
        if not self._attached:
            self.open()
            return
        self.link.resynchronise()
        self.set_up()

    def _attach(self) -> None:
        if self._attached:
            return
        address = self.settings.address.strip()
        links: dict[str, Link] = self.context.shared.setdefault("links", {})
        label = f"{self.name} ({self.settings.driver})"
        if address in links:
            links[address].label += f" and {label}"
        else:
            wire = replace(self.wire, baud=getattr(self.options, "baud", None) or self.wire.baud)
            links[address] = Link(label, address, wire, self.settings.timeout, self.context)
        self.link = links[address]
        self.link.synchronise = self.synchronise
        self.link.users += 1
        self._attached = True

    def _detach(self) -> None:
        self._attached = False
        self.link.users -= 1
        if not self.link.users:
            self.link.close()
            del self.context.shared["links"][self.link.address]
