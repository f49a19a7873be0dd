"""Errors whose text is written for the person at the bench."""

from collections.abc import Iterable


class StimloopError(Exception):
    """A problem that names its cause and its remedy, and needs no traceback."""


class InputError(StimloopError):
    """A file, setting or name is wrong, or what it names cannot be found."""


class StimulusRefused(StimloopError):
    """A stimulus is beyond a limit, or beyond what the device can make. It was not delivered."""


class DeviceError(StimloopError):
    """A device or its link misbehaved. Its state is unknown until a stop is confirmed."""


def listing(names: Iterable[object]) -> str:
    """What was found, for the end of an error message."""
    return ", ".join(str(name) for name in names) or "none"
