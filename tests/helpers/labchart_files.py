"""LabChart's exports, written from ADInstruments' description of them."""

from dataclasses import dataclass, field

import numpy as np

EXCEL_DAY, MATLAB_DAY = 45_600, 739_560


@dataclass
class Block:
    """``channels`` maps a title to a rate and samples in mV. ``start_s`` is the time of day."""

    start_s: float
    channels: dict
    comments: dict = field(default_factory=dict)

    @property
    def tick_hz(self):
        return max(rate_hz for rate_hz, _ in self.channels.values())


def clock(time_s):
    minutes, milliseconds = divmod(round(1000 * time_s) % 86_400_000, 60_000)
    return f"{minutes // 60}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"


def write_text(path, blocks, *, time="block", date=False, comma=False, header=True, encoding="cp1252", absent=""):
    """``time`` is ``block``, ``ms``, ``day`` or None. The second block has a range in V, and so values in V."""

    def number(value, form=".9g"):
        return format(value, form).replace(".", "," if comma else ".")

    lines = []
    for place, block in enumerate(blocks):
        unit, scale = ("V", 1e-3) if place == 1 and header else ("mV", 1)
        head = {
            "Interval": [f"{number(1 / block.tick_hz, '.6g')} s"],
            "ExcelDateTime": [number(EXCEL_DAY + block.start_s / 86_400, ".16e"), "04.11.2024 10:00:00"],
            "TimeFormat": ["TimeOfDay" if time == "day" else "StartOfBlock"],
            "DateFormat": ["M/d/yyyy" * date],
            "ChannelTitle": list(block.channels),
            "Range": [f"{number(5, '.3f')} {unit}"] * len(block.channels),
            "UnitName": ["°C" if title == "Temp" else "*" for title in block.channels],
        }
        lines += [f"{key}=\t" + "\t".join(cells) for key, cells in head.items() if header]
        notes = {round(time_s * block.tick_hz): text for time_s, text in block.comments.items()}
        for tick in range(max(len(values) for _, values in block.channels.values())):
            time_s = tick / block.tick_hz
            times = {"block": number(time_s), "ms": number(1000 * time_s), "day": clock(block.start_s + time_s)}
            cells = [times[time]] if time else []
            cells += ["11/4/2024"] * date
            for title, (rate_hz, values) in block.channels.items():
                sample, rest = divmod(tick, block.tick_hz // rate_hz)
                cells.append(absent if rest else number(values[sample] * (1 if title == "Temp" else scale)))
            lines.append("\t".join([*cells, *([f"#* {notes[tick]} "] if tick in notes else [])]))
    path.write_bytes(("\r\n".join(lines) + "\r\n").encode(encoding))
    return path


def write_matlab(path, blocks, *, bits16=False, **options):
    """In V. A channel that a block lacks has -1 for its places, and a rate of 0."""
    from scipy.io import savemat

    titles = list(dict.fromkeys(title for block in blocks for title in block.channels))
    starts, ends, units = (np.full((len(titles), len(blocks)), -1.0) for _ in range(3))
    rates, data, texts, comments = 0 * starts, [], [], []
    for column, block in enumerate(blocks):
        for title, (rate_hz, values) in block.channels.items():
            at, done = (titles.index(title), column), sum(map(len, data))
            starts[at], ends[at], rates[at], units[at] = done + 1, done + len(values), rate_hz, 1 + (title == "Temp")
            data.append(values * (1 if title == "Temp" else 1e-3))
        for time_s, text in block.comments.items():
            texts.append(text)
            comments.append([-1, column + 1, round(time_s * block.tick_hz), 1, len(texts)])
    variables = {"data": np.concatenate(data), "datastart": starts, "dataend": ends, "samplerate": rates}
    variables |= {"titles": titles, "unittext": ["V", "degC"], "unittextmap": units}
    variables |= {"tickrate": [[float(block.tick_hz)] for block in blocks]}
    variables |= {"blocktimes": [MATLAB_DAY + block.start_s / 86_400 for block in blocks]}
    if comments:
        variables |= {"com": np.array(comments, float), "comtext": texts}
    if bits16:
        variables |= {"data": np.rint(variables["data"] / 1e-6 - 7).astype("i2")}
        variables |= {"scaleunits": 0 * rates + 1e-6, "scaleoffset": 0 * rates + 7}
    savemat(path, variables, **options)
    return path
