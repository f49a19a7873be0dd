"""Whatever a library raises or warns of while it reads, the user gets one plain sentence."""

import contextlib
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import isfinite

import numpy as np

from acquisition.readers.recording import Recording
from analysis.arrays import Floats
from drivers.errors import InputError, StimloopError
from drivers.units import voltage_unit
from protocols.feed import Trace

INSTALL = 'python -m pip install "stimloop[formats]"'
_EXTRA = ("edfio", "h5py", "hdmf", "mne", "neo", "pynwb")
_LARGEST = 1e100
_ONE_READ = threading.RLock()  # no reader, and no filter of warnings, is safe from threads


@contextlib.contextmanager
def reading(path: object, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except StimloopError:
        raise
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _EXTRA:  # MNE and Neo want further ones for some formats, and name them
            raise InputError(f"Reading {path} needs another package: {error}") from error
        raise InputError(f"Reading {path} needs the package {package}. Install it with: {INSTALL}") from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in memory, or its header is damaged.") from error
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Close any program that has it open.") from error
    except Exception as error:  # parsers of damaged files raise anything at all
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {kind} ({cause}). It may be cut short, or of a kind that is not known here. "
            "If the program that made it still opens it, export it from there as EDF or as text."
        ) from error


def checked(recording: Recording, kind: str) -> Recording:
    """Names that tell channels apart, one spelling for each voltage, and reads that stay within the samples."""
    traces, seen = [], Counter[str]()
    for number, trace in enumerate(recording.traces, 1):
        if not (isfinite(trace.rate_hz) and trace.rate_hz > 0):
            raise InputError(f"{recording.path} is damaged: it gives a sampling rate of {trace.rate_hz:g} Hz.")
        name = " ".join("".join(letter if letter.isprintable() else " " for letter in trace.name).split())
        name = name or str(number)
        seen[name] += 1
        if trace.count:
            traces.append(_guarded(trace, name if seen[name] == 1 else f"{name}#{seen[name]}", recording, kind))
    if not traces:
        raise InputError(f"{recording.path} holds no samples.")
    events = [event for event in recording.events if isfinite(event.time_s + event.duration_s)]
    untimed = [f"{len(recording.events) - len(events)} events have no time, and were left out."]
    notes = [*recording.warnings, *untimed * (len(events) < len(recording.events))]
    return replace(recording, traces=traces, events=events, warnings=notes)


def _guarded(trace: Trace, name: str, recording: Recording, kind: str) -> Trace:
    def read(start: int, stop: int) -> Floats:
        start, stop = max(0, int(start)), min(int(stop), trace.count)
        if start >= stop:
            return np.zeros(0)
        with _ONE_READ, reading(recording.path, kind):
            values = np.asarray(trace.read(start, stop), dtype=float)
            if values.shape != (stop - start,):
                raise ValueError("it has fewer samples than it says")
        # Only damaged bytes make such numbers, and their squares would overflow.
        is_sound = values.min() > -_LARGEST and values.max() < _LARGEST
        return values if is_sound else np.where(np.abs(values) < _LARGEST, values, np.nan)

    return replace(trace, name=name, unit=voltage_unit(trace.unit) or trace.unit.strip(), read=read)
