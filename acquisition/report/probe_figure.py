"""The probes of a sequence, side by side."""

import numpy as np

from acquisition.report.drawing import BLUE, Picture, panels, picture
from acquisition.report.train_points import NNEI_RANGE, draw_ceiling, draw_points
from acquisition.support.words import short
from protocols.history import Row
from protocols.plans.groups import SIZES
from protocols.plans.probing import measured_rows


def probe_picture(results: Row) -> Picture:
    probes = results["probes"]
    trains = {f"step {step['step']}": measured_rows(step["trains"]) for step in results["steps"]}
    first = trains[next(iter(probes))]
    unit = short(first[0]["size_unit"] or "unit unknown", 12)
    labels = {"nnei": "NNEI"} | dict(zip(SIZES, (f"Response ({unit})", f"Background ({unit})"), strict=True))
    keys = ["nnei", *(key for key in SIZES if all(probe[key] is not None for probe in probes.values()))]
    figure, columns = panels(len(keys), width_ratios=[2, 1, 1][: len(keys)])
    for axes, key in zip(columns, keys, strict=True):
        for place, (name, probe) in enumerate(probes.items()):
            places = (place + np.linspace(-0.25, 0.05, len(trains[name]))).tolist()
            draw_points(axes, trains[name], places, key, {"color": BLUE, "marker": "o"})
            if (mean := probe["mean" if key == "nnei" else key]) is not None:
                axes.plot(place + 0.2, mean, "D", color="black", ms=5)
            if key == "nnei" and probe["ci95"]:
                axes.vlines(place + 0.2, *probe["ci95"], color="black", lw=1.5)
        axes.set_xticks(range(len(probes)), [name.capitalize() for name in probes])
        top = 1.15 * max(row[key] for name in probes for row in trains[name]) or 1.0
        axes.set(xlim=(-0.6, len(probes) - 0.4), ylabel=labels[key], ylim=NNEI_RANGE if key == "nnei" else (0, top))
    draw_ceiling(columns[0], first)
    caption = (
        f"Each dot is a train of {first[0]['intensity_ua']:.4g} µA, open if its response was weak or absent. A diamond "
        "is the mean, and its bar the 95 % interval. The dotted line is the NNEI of no response."
    )
    return picture("The probes compared", caption, figure)
