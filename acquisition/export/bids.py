"""BIDS iEEG: a new dataset, or one more recording in an existing one."""

import re
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

from acquisition.export.bids_names import ID_KEY, require_apart
from acquisition.export.bids_tables import (
    MISSING,
    PARTICIPANT_SIDECAR,
    participants_with,
    tsv_cell,
    write_json,
    write_tsv,
)
from acquisition.export.brainvision import write_brainvision
from acquisition.export.destination import creating
from acquisition.export.events import COLUMNS, INVALID, KINDS, TEXT
from acquisition.export.filters import bids_filters, corners_hz
from acquisition.export.source import ExportSource
from acquisition.export.text import ascii_line, distinct
from acquisition.support.files import is_taken, replace_text, require_free, writing
from drivers.errors import InputError
from protocols.history import Row

BIDS_VERSION = "1.10.0"
_DESCRIPTION = "dataset_description.json"
_PREFIX = "electrical_stimulation_"
_TYPES = {"pulse": "biphasic", "unplaced_train": "biphasic", "direct_current": "direct_current"}
# Our column: BIDS's name for it, the factor to its unit, the unit, and its description if that differs.
_STIMULATION = {
    "site": ("site", None, None, None),
    "current_ua": ("current", 1e-6, "A", "The first phase, or the direct current at the positive terminal."),
    "second_phase_ua": ("second_phase_current", 1e-6, "A", "The current of the second phase."),
    "phase_us": ("phase_width", 1e-6, "s", "The length of each of the two phases."),
    "frequency_hz": ("frequency", 1.0, "Hz", None),
    "stimulus": ("number", None, None, None),
    "stage": ("stage", None, None, None),
    "placed_by": ("placed_by", None, None, None),
    "outcome": ("outcome", None, None, None),
}
_README = """\
Recordings with electrical stimulation, exported by stimloop.

Each events file has a row for every pulse and every epoch of direct current, with currents in amperes. Lost
samples are NaN, and have a BAD_ACQ_SKIP event. The sidecar of each recording describes its methods, and says so if
it is simulated. BIDS has no channel type for local field potentials, so channels in the tissue have the type SEEG.
"""


def write_bids(source: ExportSource, root: Path) -> Path:
    source.samples.require_fillable("BIDS")
    label = source.metadata.session_label
    label = f"{source.manifest.started:%Y%m%dT%H%M%S}" if label is None else label
    entities = [f"sub-{_subject_label(source)}", *([f"ses-{label}"] if label else [])]
    most_bytes = recording_bytes(source)
    with writing(root):
        if is_taken(root) and not (root / _DESCRIPTION).is_file():
            raise InputError(f"{root} is neither empty nor a BIDS dataset. Choose another --out.")
        participants = participants_with(root, entities[0], source.metadata.subject)
        require_apart(root, entities, source.metadata.subject.id)
        if not is_taken(root):
            with creating(root, most_bytes) as made:
                write_recording(source, made.joinpath(*entities), "_".join(entities))
                write_dataset(source, made, participants or "")
            return root
        folder = root.joinpath(*entities)
        require_free(folder, "If this is another session, name it with --set session=LABEL.")
        with creating(folder, most_bytes) as made:
            write_recording(source, made, "_".join(entities))
        if participants:
            replace_text(root / "participants.tsv", participants)
    return folder


def recording_bytes(source: ExportSource) -> int:
    return 4 * source.samples.slots * len(source.samples.channels)


def bids_label(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", ascii_line(text))[:40]


def _subject_label(source: ExportSource) -> str:
    name = source.metadata.subject.id
    if label := bids_label(name.removeprefix("sub-")):
        return label
    raise InputError(f"A BIDS label needs Latin letters or digits, and {name!r} has none. Add --set subject.id=NAME.")


def write_dataset(source: ExportSource, root: Path, participants: str) -> None:
    description = {
        "Name": root.name,
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "stimloop", "Version": source.version}],
    }
    write_json(root / _DESCRIPTION, description)
    write_json(root / "participants.json", PARTICIPANT_SIDECAR)
    (root / "participants.tsv").write_text(participants, encoding="utf-8", newline="\n")
    (root / "README").write_text(_README, encoding="utf-8", newline="\n")


def write_recording(source: ExportSource, session_folder: Path, prefix: str) -> None:
    folder, stem = session_folder / "ieeg", f"{prefix}_task-{bids_label(source.results['protocol'])}"
    folder.mkdir(parents=True)
    # The names in the signal's file must be those of the table, where they are guarded against spreadsheets.
    names = distinct(tsv_cell(channel.name) for channel in source.samples.channels)
    write_brainvision(source, folder, f"{stem}_ieeg", names)
    write_json(folder / f"{stem}_ieeg.json", _sidecar(source))
    channels = list(_channels(source, names))
    write_tsv(folder / f"{stem}_channels.tsv", list(channels[0]), channels)
    columns = ["name", "x", "y", "z", "size", "material"]
    write_tsv(folder / f"{prefix}_electrodes.tsv", columns, _electrodes(source, names))
    coordinates = {
        "iEEGCoordinateSystem": "Other",
        "iEEGCoordinateUnits": MISSING,
        "iEEGCoordinateSystemDescription": "No positions were recorded.",
    }
    write_json(folder / f"{prefix}_coordsystem.json", coordinates)
    if source.events:
        sidecar = _event_sidecar()
        write_json(folder / f"{stem}_events.json", sidecar)
        write_tsv(folder / f"{stem}_events.tsv", ["onset", "duration", *sidecar], _events(source))
    started = f"{source.manifest.started.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
    scan = {"filename": f"ieeg/{stem}_ieeg.vhdr", "acq_time": started}
    write_tsv(session_folder / f"{prefix}_scans.tsv", list(scan), [scan])


def _sidecar(source: ExportSource) -> Row:
    samples, subject, amplifier = source.samples, source.metadata.subject, source.manifest.rig["amplifier"]
    found_hz = {row["mains_hz"] for row in source.results["trains"] if row["mains_hz"]}
    nominal_hz = {round(each) for each in found_hz}
    types = [row["type"] for row in _channels(source, [channel.name for channel in samples.channels])]
    sidecar = {
        "TaskName": source.results["protocol"],
        "TaskDescription": source.description,
        "iEEGReference": source.metadata.reference,
        "SamplingFrequency": samples.rate_hz,
        "PowerLineFrequency": amplifier.get("mains_hz") or (nominal_hz.pop() if len(nominal_hz) == 1 else MISSING),
        "SoftwareFilters": bids_filters(source.manifest, in_hardware=False) or MISSING,
        "SoftwareVersions": f"stimloop {source.version}",
        "RecordingDuration": (samples.slots - 1) / samples.rate_hz,
        "RecordingType": "discontinuous" if samples.gaps else "continuous",
        "SEEGChannelCount": types.count("SEEG"),
        "TriggerChannelCount": types.count("TRIG"),
        "MiscChannelCount": types.count("MISC"),
        "ElectricalStimulation": any(event.given for event in source.events),
        "ElectricalStimulationParameters": source.methods,
    }
    # Not BIDS's own keys. Unlike the list of participants, these belong to the day of the recording.
    extra = {"Simulated": source.manifest.simulated, "SubjectAge": subject.age, "SubjectNotes": subject.notes}
    extra[ID_KEY] = subject.id
    if hardware := bids_filters(source.manifest, in_hardware=True):
        sidecar["HardwareFilters"] = hardware
    return sidecar | {key: value for key, value in extra.items() if value != ""}


def _channels(source: ExportSource, names: list[str]) -> Iterator[Row]:
    for name, channel in zip(names, source.samples.channels, strict=True):
        corners = corners_hz(source.manifest) if channel.unit == "µV" else {}
        yield {
            "name": name,
            "type": "TRIG" if channel.role == "sync" else "SEEG" if channel.location else "MISC",
            "units": channel.unit.replace("µ", "u"),
            "low_cutoff": corners.get("high-pass"),
            "high_cutoff": corners.get("low-pass"),
            "description": channel.location or (channel.role != "signal" and f"{channel.role} channel") or None,
        }


def _electrodes(source: ExportSource, names: list[str]) -> list[Row]:
    """A rig describes the contacts that stimulate. It does not say that they are the ones that record."""
    channels = zip(names, source.samples.channels, strict=True)
    rows: dict[str, Row] = {name: {"name": name} for name, channel in channels if channel.location}
    for site in source.session.sites.values():
        size, material = site.electrode.area_mm2, site.electrode.material
        rows[tsv_cell(site.name)] = {"name": site.name, "size": size, "material": material}
    return list(rows.values())


def _events(source: ExportSource) -> Iterator[Row]:
    for event in source.events:
        row: Row = {"onset": source.seconds(event), "duration": event.duration_s, "sample": event.slot}
        is_timed = event.kind in ("pulse", "direct_current")
        row["trial_type"] = _PREFIX[:-1] if is_timed else event.label() if event.kind in INVALID else event.kind
        row |= {"note": event.text, f"{_PREFIX}type": _TYPES.get(event.kind)}
        for key, value in event.stimulation().items():
            name, factor, _, _ = _STIMULATION[key]
            row[_PREFIX + name] = value * factor if factor else value
        yield row


def _event_sidecar() -> Row:
    kinds = {
        _PREFIX[:-1]: "One pulse, or an epoch of direct current.",
        "BAD_ACQ_SKIP": "Samples were lost, or are no numbers.",
        "BAD boundary": KINDS["clock_jump"],
        **{kind: text for kind, text in KINDS.items() if kind not in ("pulse", "direct_current", *INVALID)},
    }
    types = {"biphasic": KINDS["pulse"], "direct_current": KINDS["direct_current"]}
    sidecar: Row = {
        "trial_type": {"Description": "What happened.", "Levels": kinds},
        "sample": {"Description": "The sample at the onset, counted from 0."},
        f"{_PREFIX}type": {"Description": "The waveform.", "Levels": types},
    }
    for key, (name, _, unit, text) in _STIMULATION.items():
        sidecar[_PREFIX + name] = {"Description": text or COLUMNS[key]} | ({"Units": unit} if unit else {})
    return sidecar | {"note": {"Description": TEXT}}
