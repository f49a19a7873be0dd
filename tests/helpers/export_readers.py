"""Each export through another library's reader, in one shape."""

import csv
import warnings
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from pynwb import NWBHDF5IO

from acquisition.export import export
from acquisition.storage.folder import StoredSession

FORMATS = ("nwb", "bids", "edf", "csv")


@dataclass
class Back:
    """The first channel in µV. ``events`` are rows of kind, onset and duration; a break's kind is ``invalid``."""

    name: str
    times_s: np.ndarray
    microvolts: np.ndarray
    events: list

    def of(self, kind):
        return np.array([event[1:] for event in self.events if event[0] == kind]).reshape(-1, 2)


def exported(session, to, given=None):
    """Beside the session's folder."""
    reference = {"reference": "skull screw"} if to == "bids" else {}
    return export(session, to, session.with_name(f"out.{to}"), reference | (given or {}))


def first_sample_s(rehearsal):
    """On the bench's clock, which the emulator's record of current uses."""
    session = rehearsal.session
    stamp_s = StoredSession(session.folder).signal.field(0, 1, "stamp_s")[0]
    return stamp_s - session.devices.amplifier.now_s() + session.devices.clock.now()


def table(path):
    delimiter, quoting = ("\t", csv.QUOTE_NONE) if path.suffix == ".tsv" else (",", csv.QUOTE_MINIMAL)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter, quoting=quoting))


def only(folder, pattern):
    (path,) = folder.rglob(pattern)
    return path


def _kind(text):
    return "invalid" if text.startswith("BAD") or text in ("gap", "clock_jump", "no_data") else text


def read_back(to, path):
    return {"nwb": _nwb, "bids": _bids, "edf": _edf, "csv": _csv}[to](path)


def _nwb(path):
    with NWBHDF5IO(path) as reader:
        file = reader.read()
        series, events = file.acquisition["ElectricalSeries"], []
        for intervals in file.intervals.values():
            rows = zip(intervals["kind"][:], intervals["start_time"][:], intervals["stop_time"][:], strict=True)
            events += [(_kind(kind), start_s, stop_s - start_s) for kind, start_s, stop_s in rows]
        scale = series.conversion * (1 if series.channel_conversion is None else series.channel_conversion[0])
        microvolts = 1e6 * float(scale) * series.data[:, 0].astype(float)
        return Back(file.electrodes["channel_name"][0], series.get_timestamps()[:], microvolts, events)


def _edf(path):
    raw = mne.io.read_raw_edf(path, verbose="error")
    notes = raw.annotations
    kinds = [_kind(text.replace(":", "/").partition("/")[0]) for text in notes.description]
    events = list(zip(kinds, notes.onset, notes.duration, strict=True))
    return Back(raw.ch_names[0], raw.times, 1e6 * raw.get_data([0])[0], events)


def _bids(root):
    import mne_bids

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the positions that nobody recorded
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(only(root, "*.vhdr")), verbose="error")
    events = []
    for row in (row for path in root.rglob("*_events.tsv") for row in table(path)):
        kind = row["trial_type"]
        if kind == "electrical_stimulation":
            kind = row["electrical_stimulation_type"].replace("biphasic", "pulse")
        events.append((_kind(kind), float(row["onset"]), float(row["duration"])))
    return Back(raw.ch_names[0], raw.times, 1e6 * raw.get_data([0])[0], events)


def _csv(folder):
    signal = pd.read_csv(folder / "signal.csv")
    name, _, unit = signal.columns[1].rpartition(" (")
    events = [
        (_kind(row["kind"]), float(row["onset_s"]), float(row["duration_s"])) for row in table(folder / "events.csv")
    ]
    microvolts = signal.iloc[:, 1].to_numpy(float) * {"µV)": 1, "mV)": 1e3, "V)": 1e6}[unit]
    return Back(name, signal["time_s"].to_numpy(), microvolts, events)
