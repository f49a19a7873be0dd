"""Session folders with any signal and any journal, for what the simulator's amplifier does not make."""

from datetime import datetime, timedelta, timezone

import numpy as np

from acquisition.config.rig import Subject, load_rig
from acquisition.storage.folder import Manifest, versions
from acquisition.storage.journal import Journal
from acquisition.storage.recorder import Recorder
from drivers.amplifier import Block
from drivers.lsl.header import FORMATS, describe, make_header
from protocols import events

MOUSE = {"id": "M-7", "species": "Mus musculus", "sex": "F", "age": "P12W"}
STARTED = datetime(2024, 3, 9, 0, 30, 15, tzinfo=timezone(timedelta(hours=1)))


def made_up(folder, values, rate_hz=1000.0, channels=(("CH1", "uV"),), journal=(), subject=MOUSE, **rig):
    """A real-looking session. ``journal`` holds pairs of a sample and an event; the first channel is the site's."""
    values = np.asarray(values).reshape(len(values), len(channels))
    value_format = next(name for name, dtype in FORMATS.items() if np.dtype(dtype) == values.dtype)
    stream = describe(make_header("amplifier", "EEG", rate_hz, value_format, channels))
    preset = load_rig("sim-mouse")
    table, site = preset.as_table(), rig.pop("site", "CA1")
    folder.mkdir(parents=True)
    Manifest(
        status="completed",
        simulated=False,
        started=STARTED,
        seed=0,
        subject=Subject(**subject),
        versions=versions(),
        stimulator="Pulse Pal",
        protocol={"kind": "record", "duration_s": 60.0},
        rig={
            "amplifier": {"driver": "lsl", "stream": "amplifier"} | rig,
            "sites": [table["sites"][0] | {"name": site, "record": channels[0][0]}],
        },
        limits={site: preset.site_limits()["CA1"].values},
        raised_limits=[],
    ).write(folder)
    recorder = Recorder(folder / "recording.xdf", stream, lambda: 0.0, durable=False)
    for first in range(0, len(values), 500):
        block = values[first : first + 500]
        recorder.add_samples(Block(first, block, (first + np.arange(len(block))) / rate_hz), 0.0)
    recorder.close()
    writer = Journal(folder / "events.jsonl", durable=False)
    for sample, event in [*journal, (len(values), events.Finished("completed", ""))]:
        writer(events.Entry(sample / rate_hz, sample, event))
    writer.close()
    return folder


def delivery(number, stimulus, start, stop, outcome="delivered", counted=None, site="CA1", stage="measure"):
    return [
        (start - 5, events.StimulusIntended(number, site, stage, stimulus, stimulus)),
        (start, events.StimulusStarted(number, False)),
        (stop, events.StimulusEnded(number, outcome, counted or stimulus)),
    ]


def noise(count, channels=1, dtype="<f4"):
    return (100 * np.random.default_rng(0).standard_normal((count, channels))).astype(dtype)
