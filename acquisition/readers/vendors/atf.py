"""Axon's text files, which have a column for each sweep of each signal. Neither MNE nor Neo reads them."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from acquisition.readers.recording import Recording
from acquisition.readers.segments import Channel, Segment, joined
from acquisition.readers.text_recording import read_text_recording
from acquisition.support.text_file import as_text

_TITLE = re.compile(r"(?P<name>.*?)\s*(\((?P<unit>[^()]*)\))?")
_SWEEP = re.compile(r"(trace|sweep|section)\W*(\d+)\W*", re.I)


def read_atf(path: Path, rate_hz: float | None) -> Recording:
    table, settings = read_text_recording(path, rate_hz), _settings(path)
    signals = re.findall(r'"([^"]*)"', settings.get("Signals", "").removeprefix('"'))
    if table.traces[0].gaps:  # the times themselves part the sweeps
        return table
    titles = [title for trace in table.traces if (title := _TITLE.fullmatch(trace.name))]
    sweeps: list[list[Channel]] = []
    columns, of_sweep = Counter[tuple[str, str]](), Counter[str]()
    for place, (trace, title) in enumerate(zip(table.traces, titles, strict=True)):
        name, unit = title["name"], title["unit"] or trace.unit
        if len(signals) == len(titles):
            name = signals[place].strip()
        elif _SWEEP.fullmatch(name):  # the signals of one sweep share its title
            of_sweep[name] += 1
            name = str(of_sweep[name])
        sweep = columns[name, unit]
        columns[name, unit] += 1
        sweeps += [[]] * (sweep == len(sweeps))
        sweeps[sweep].append(Channel(name, trace.rate_hz, unit, [(0.0, trace.count)], trace.read))
    starts_ms = re.findall(r"\d+\.?\d*", settings.get("SweepStartTimesMS", ""))
    starts_s = [float(each) / 1000 for each in starts_ms] if len(starts_ms) == len(sweeps) else [0.0] * len(sweeps)
    segments = [
        Segment([replace(channel, stretches=[(start_s, channel.count)]) for channel in channels])
        for start_s, channels in zip(starts_s, sweeps, strict=True)
    ]
    found = replace(joined(path, "atf", segments, in_sweeps=True, warnings=table.warnings), start_s=table.start_s)
    if len(sweeps) > 1:
        return found
    # One sweep is a plain table, whose channels answer to their columns' titles too.
    pairs, names = zip(titles, sweeps[0], strict=True), [channel.name for channel in sweeps[0]]
    columns_of = {
        text: channel.name for title, channel in pairs for text in (title[0], title["name"]) if text not in names
    }
    return replace(found, format=table.format, whole_names=columns_of)


def _settings(path: Path) -> dict[str, str]:
    """The second line counts the lines of settings."""
    with path.open("rb") as file, as_text(file) as text:
        text.readline()
        count = int(re.split(r"[\s,]+", text.readline().strip())[0])
        lines = [text.readline().strip().removeprefix('"').partition("=") for _ in range(min(count, 1000))]
    return {name: value for name, _, value in lines}
