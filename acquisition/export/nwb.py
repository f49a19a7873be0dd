"""NWB, through pynwb. The file is laid out with empty arrays, which are then filled a block at a time."""

import re
import uuid
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, H5DataIO, NWBFile, TimeSeries
from pynwb.ecephys import ElectricalSeries
from pynwb.file import Subject

from acquisition.export.analysis_notes import analysis_notes
from acquisition.export.destination import creating
from acquisition.export.filters import filtering_text
from acquisition.export.nwb_tables import event_tables, object_name, results_tables, storable
from acquisition.export.samples import Samples
from acquisition.export.source import ExportSource
from acquisition.export.text import distinct
from acquisition.support.files import strict_json
from drivers.units import MICROVOLTS

_SIGNAL = "ElectricalSeries"
_ROLES = {"sync": "High during each pulse.", "counter": "Counts the samples.", "signal": "It is in no known voltage."}


def write_nwb(source: ExportSource, path: Path) -> Path:
    samples = source.samples
    has_stamps = samples.slots > samples.count
    most_bytes = samples.count * (samples.stream.dtype.itemsize * len(samples.channels) + 8 * has_stamps)
    with creating(path, most_bytes) as made:
        file = _file(source)
        stamps = _empty(samples, (), np.dtype("<f8")) if has_stamps else None
        arrays = _add_series(source, file, stamps)
        for table in event_tables(source):
            if table.name == "invalid_times":
                file.invalid_times = table
            else:
                file.add_time_intervals(table)
        results = file.create_processing_module("ecephys", "The results of stimloop's analysis.")
        for table in results_tables(source):
            results.add(table)
        named = made.with_suffix(".nwb")  # pynwb warns of any other ending
        # Whole chunks need no cache, and the one that pynwb would ask for takes 32 MB for each array.
        with h5py.File(named, "w", rdcc_nbytes=0) as handle, NWBHDF5IO(file=handle, mode="w") as writer:
            writer.write(file)
            for first, values in samples.blocks():
                rows = slice(first, first + len(values))
                for array, columns in arrays:
                    array.dataset[rows] = values[:, columns]
                if stamps is not None:
                    stamps.dataset[rows] = samples.slot_of(np.arange(rows.start, rows.stop)) / samples.rate_hz
        named.rename(made)
    if not re.fullmatch(r"[A-Z][a-z]+ [a-z]+|http\S+", species := source.metadata.subject.species):
        source.notes.append(f'Archives want a Latin name, not {species!r}: --set subject.species="Mus musculus".')
    if "/" in (name := source.metadata.subject.id):
        source.notes.append(
            f"nwbinspector and the archive DANDI reject the slash in the id {name!r}. "
            f"To pass them, add --set subject.id={name.replace('/', '-')}."
        )
    return path


def _file(source: ExportSource) -> Any:
    manifest, subject = source.manifest, source.metadata.subject
    traits = {"subject_id": subject.id, "description": subject.notes} | subject.model_dump(exclude={"id", "notes"})
    notes = analysis_notes(source, [storable(channel.name) for channel in source.samples.channels])
    return NWBFile(
        notes="\n".join(f"{source.seconds(note):.7f} s, {note.text}" for note in notes) or None,
        session_description=source.description,
        identifier=str(uuid.uuid4()),
        session_start_time=manifest.started,
        session_id=storable(source.session.folder.resolve().name),
        experiment_description=storable(source.methods),
        protocol=strict_json(manifest.protocol),
        data_collection=strict_json({key: value for key, value in manifest.rig.items() if key != "subject"}),
        keywords=["electrical stimulation", source.results["protocol"], *["simulated"] * manifest.simulated],
        was_generated_by=[["stimloop", source.version]],
        subject=Subject(**{key: storable(value) for key, value in traits.items() if value}),
    )


def _empty(samples: Samples, width: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """A chunk is a block, so that each is compressed once."""
    chunks = (min(samples.count, samples.block_rows), *width)
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    return H5DataIO(shape=(samples.count, *width), dtype=dtype, chunks=chunks, **packing)


def _add_series(source: ExportSource, file: Any, stamps: Any) -> list[tuple[Any, int | list[int]]]:
    """Gives each empty array with its columns of the recording. Values stay as they are stored."""
    samples, channels = source.samples, source.samples.channels
    wired = [column for column, each in enumerate(channels) if each.role == "signal" and each.unit in MICROVOLTS]
    volts = [1e-6 * MICROVOLTS[channels[column].unit] * channels[column].scale for column in wired]
    timing = {"rate": samples.rate_hz, "starting_time": 0.0} if stamps is None else {"timestamps": stamps}
    signal = ElectricalSeries(
        name=_SIGNAL,
        description=storable(f"The raw signal of the stream {samples.stream.name}, stimulus artefacts included."),
        data=(array := _empty(samples, (len(wired),), samples.stream.dtype)),
        electrodes=_add_electrodes(source, file, wired),
        filtering=(filtering := filtering_text(source.manifest)) and storable(filtering),
        **({"conversion": volts[0]} if len(set(volts)) == 1 else {"channel_conversion": volts}),
        **timing,
    )
    file.add_acquisition(signal)
    arrays: list[tuple[Any, int | list[int]]] = [(array, wired)]
    others = [column for column in range(len(channels)) if column not in wired]
    names = distinct([_SIGNAL, *(object_name(channels[column].name) for column in others)])[1:]
    for column, name in zip(others, names, strict=True):
        channel, array = channels[column], _empty(samples, (), samples.stream.dtype)
        in_volts = channel.unit in MICROVOLTS
        series = TimeSeries(
            name=name,
            description=storable(f"The {channel.role} channel {channel.name}. {_ROLES[channel.role]}"),
            data=array,
            unit="volts" if in_volts else storable(channel.unit) or "unknown",
            conversion=MICROVOLTS[channel.unit] / 1e6 if in_volts else 1.0,
            **(timing if stamps is None else {"timestamps": signal}),
        )
        file.add_acquisition(series)
        arrays.append((array, column))
    return arrays


def _add_electrodes(source: ExportSource, file: Any, columns: list[int]) -> Any:
    channels = [source.samples.channels[column] for column in columns]
    stream = storable(source.samples.stream.name)
    amplifier = file.create_device(name="amplifier", description=f"The source of the stream {stream}.")
    file.create_device(name="stimulator", description=storable(source.manifest.stimulator))
    locations = [storable(channel.location) or "unknown" for channel in channels]  # NWB's own word for it
    places = list(dict.fromkeys(locations))
    groups = {
        place: file.create_electrode_group(name, f"The channels at: {place}.", place, amplifier)
        for place, name in zip(places, distinct(["electrodes", *map(object_name, places)])[1:], strict=True)
    }
    file.add_electrode_column("channel_name", "The channel's name in the recording.")
    reference = {"reference": storable(source.metadata.reference)} if source.metadata.reference else {}
    for channel, location in zip(channels, locations, strict=True):
        file.add_electrode(group=groups[location], location=location, channel_name=storable(channel.name), **reference)
    return file.create_electrode_table_region(list(range(len(channels))), "The channels of the signal, in order.")
