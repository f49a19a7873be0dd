"""A row for each channel, where there are too many trains to list."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median

from acquisition.report.text.trains import size_text, verdict
from acquisition.support.words import TextTable, counted, number
from protocols.history import Row

_VERDICTS = ("responds", "weak", "no response", "not judged")
_FIGURE = re.compile(r"\d+(\.\d+)?(e[-+]?\d+)?")
_MOST_SITES, _MOST_CHANNELS = 2, 6


def channels_table(results: Sequence[Row]) -> TextTable:
    several_files = len({result["file"] for result in results}) > 1
    cells = [({"File": each["file"]} if several_files else {}) | _cells(each) for each in results]
    heads = list(dict.fromkeys(head for row in cells for head in row))
    return TextTable("Channels", heads, [[row.get(head, "") for head in heads] for row in cells])


def _cells(result: Row) -> dict[str, str]:
    trains = list(result["trains"])
    counts, responding = Counter(map(verdict, trains)), [row for row in trains if row["responds"]]

    def middle(key: str) -> float | None:
        values = [row[key] for row in responding if row[key] is not None]
        return median(values) if values else None

    cells = {"Channel": result["channel"]} | {name.capitalize(): str(counts[name]) for name in _VERDICTS}
    unit = next((row["size_unit"] for row in responding if row["response_size"] is not None), None)
    cells |= {
        "NNEI": number(middle("nnei")),
        "Response": f"{size_text(middle('response_size'))} {unit or ''}".strip(),
        "Latency ms": number(middle("peak_latency_ms"), ".1f"),
    }
    if len({_site(row) for row in trains}) > 1:
        cells["Responds to"] = _few(list(dict.fromkeys(map(_site, responding))), "; ", _MOST_SITES)
    return cells


def _site(row: Row) -> str:
    return row.get("site") or row.get("group") or "–"


def _few(names: list[str], between: str, most: int) -> str:
    more = len(names) - most
    return between.join(names[:most]) + f" and {more} more" * (more > 0)


def channel_warnings(results: Sequence[Row]) -> list[str]:
    """Each kind once, with its channels. Warnings that differ only in their figures are of one kind."""
    texts: dict[str, Counter[str]] = {}
    several_files = len({result["file"] for result in results}) > 1
    for result in results:
        name = f"{result['file']}: {result['channel']}" if several_files else result["channel"]
        for row in result["trains"]:
            for text in row["warnings"]:
                texts.setdefault(text, Counter())[name] += 1
    kinds: dict[str, list[str]] = {}
    for text in texts:
        kinds.setdefault(_FIGURE.sub("", text), []).append(text)
    lines = []
    for alike in kinds.values():
        names = list(dict.fromkeys(name for text in alike for name in texts[text]))
        trains = counted(sum(texts[text].total() for text in alike), "train")
        lines.append(f"{_few(names, ', ', _MOST_CHANNELS)} ({trains}){', for example' * (len(alike) > 1)}: {alike[0]}")
    return lines
