"""What a sequence found as a whole: its trim, its intensity, its last NNEI, and how its probes differ."""

from collections.abc import Sequence

from protocols.history import Row
from protocols.plans.base import Part
from protocols.plans.found_values import INTENSITY
from protocols.plans.groups import compare_groups, describe_group
from protocols.plans.nnei import Nnei
from protocols.plans.probing import measured_rows

_NOT_ALIKE = "The steps of the kind nnei differ in their site or their trains, so not all of them are compared."


def sequence_summary(parts: Sequence[Part]) -> Row:
    """NNEI is never pooled over steps, since a treatment may lie between them."""
    summary: Row = {}
    calibrations: list[Row | None] = []
    for part in parts:
        own = part.history.reports | part.protocol.summary(part.history)
        source = part.began.from_steps.get(INTENSITY) if part.began else None
        calibrations.append((None if source is None else calibrations[source]) or own.get("calibration"))
        if own.get("nnei", {}).get("trains"):
            summary = {"nnei": own["nnei"]} | ({"calibration": calibrations[-1]} if calibrations[-1] else {})
        elif calibrations[-1] and "nnei" not in summary:
            summary = {"calibration": calibrations[-1]}
    return summary | _probes(parts)


def _probes(parts: Sequence[Part]) -> Row:
    """The nnei steps whose trains are those of the first. Any other would differ by its trains alone."""
    measured = [
        (f"step {place}", rows, part.history.stimuli[rows[0]["number"]].intended)
        for place, part in enumerate(parts, 1)
        if isinstance(part.protocol, Nnei) and (rows := measured_rows(part.history.trains()))
    ]
    if len(measured) < 2:
        return {}
    first_name, _, first = measured[0]
    alike = {name: rows for name, rows, each in measured if (each.site, each.stimulus) == (first.site, first.stimulus)}
    warnings = {"warnings": [_NOT_ALIKE] * (len(alike) < len(measured))}
    if len(alike) < 2:
        return warnings
    return warnings | {
        "probes": {name: describe_group(rows) for name, rows in alike.items()},
        "comparisons": compare_groups(alike, untreated=[first_name]),
    }
