"""The errors that labkit raises on purpose. Each says what failed and what to try."""

from collections.abc import Iterable
from difflib import get_close_matches


class LabkitError(Exception):
    """Base of every error that reaches the user as a message, not a traceback."""

    exit_status = 2


class InputError(LabkitError, ValueError):
    """A file, setting or argument was refused."""


class InstrumentError(LabkitError):
    """An instrument failed in a way that repeating the command will not mend."""

    exit_status = 3


class ReferenceMoved(InstrumentError):
    """A reference reading, when repeated, had moved by more than the bench allows."""

    def __init__(self, message: str, shift_db: float = 0.0) -> None:
        super().__init__(message)
        self.shift_db = shift_db


class PassingFault(InstrumentError):
    """A timeout, garbled reply or lost setting: worth a recovery and another try."""


class OverloadError(PassingFault):
    """The instrument flagged its reading as over range."""


class StorageError(LabkitError):
    """A reading could not be put on disk."""

    exit_status = 3


class Stopped(LabkitError):
    """The user stopped the work."""

    exit_status = 130


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest of `known` to a mistyped `word`, or all of them."""
    choices = sorted(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}."
