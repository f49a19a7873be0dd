"""Which view leads for a protocol, and which others there are. The findings are the protocol's own summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from acquisition.gui.model.chart import Chart
from acquisition.gui.model.discharge_charts import conditions_chart, ratio_chart
from acquisition.gui.model.signal_charts import pulse_chart, spectrum_chart
from acquisition.gui.model.train_charts import (
    course_chart,
    curve_chart,
    probes_chart,
    ramp_chart,
    site_chart,
    tail_chart,
)
from protocols.events import Entry
from protocols.feed import Trace
from protocols.history import History
from protocols.plans.base import Protocol, Record
from protocols.plans.curve import Curve
from protocols.plans.dc import DcProtocol
from protocols.plans.nnei import Calibrate, HeldIntensity
from protocols.plans.resistor_check import SelfTest
from protocols.plans.site_map import SiteMap
from protocols.plans.trim import Trim
from protocols.sites import Site

# Each view's charts, side by side.
VIEWS = {
    "Ramp": ("ramp",),
    "Time course": ("course",),
    "Sites": ("by_site",),
    "Curve": ("curve", "curve_of_w"),
    "Trim": ("tail",),
    "Conditions": ("ratio", "conditions"),
    "Recording": ("ratio", "spectrum"),
    "Pulse": ("pulse",),
}
_OWN_VIEWS: dict[type, list[str]] = {
    Record: ["Recording"],
    DcProtocol: ["Conditions"],
    SelfTest: ["Pulse"],
    Trim: ["Trim"],
    Calibrate: ["Ramp"],
    SiteMap: ["Sites", "Time course"],
    Curve: ["Curve"],
}


def latest_step(protocol: Protocol, history: History) -> tuple[Protocol, History]:
    """Of a sequence, the step that is under way or ran last, with its part of the journal."""
    parts = protocol.parts(history)
    return (parts[-1].protocol, parts[-1].history) if parts else (protocol.members[0], History())


def view_names(protocol: Protocol, history: History) -> list[str]:
    """The main view comes first. A ramp leads until the first measuring train has been judged."""
    own = next((names for kind, names in _OWN_VIEWS.items() if isinstance(protocol, kind)), ["Time course"])
    stages = {given.intended.stage for given in history.stimuli.values() if given.measured}
    if not isinstance(protocol, HeldIntensity):
        return own + ["Ramp"] * ("ramp" in stages and "Ramp" not in own)
    if protocol.intensity_ua is not None:
        return own
    return [*own, "Ramp"] if "measure" in stages else ["Ramp", *own]


@dataclass(frozen=True)
class Progress:
    """A copy of how far a session has come, which another thread may read while the session goes on."""

    entries: Sequence[Entry] = ()
    sites: Sequence[Site] = ()
    ratios: Sequence[tuple[float, float]] = ()
    blind_s: set[float] = field(default_factory=set)
    trace: Callable[[str], Trace] | None = None


@dataclass(frozen=True)
class Views:
    """``mark_s`` is the time of the mark around which trains are compared."""

    names: list[str]
    charts: Mapping[str, Chart]
    mark_s: float | None

    @property
    def has_responses(self) -> bool:
        return self.names[0] not in ("Conditions", "Recording", "Pulse")


def make_views(protocol: Protocol, progress: Progress) -> Views:
    """A sequence has the views of all its steps so far, the latest first, and each kind of view once."""
    history = History(progress.entries)
    steps = [(part.protocol, part.history) for part in protocol.parts(history)] or [latest_step(protocol, history)]
    made = [_views_of(*step, progress) for step in reversed(steps)]
    charts = {name: chart for views in reversed(made) for name, chart in views.charts.items() if chart.x_range}
    charts = {name: chart for views in made for name, chart in views.charts.items()} | charts
    if sum("course" in views.charts for views in made) > 1:  # two probes belong side by side
        charts["course"] = probes_chart(steps, history, [site.name for site in progress.sites])
    return Views(list(dict.fromkeys(name for views in made for name in views.names)), charts, made[0].mark_s)


def _views_of(protocol: Protocol, history: History, progress: Progress) -> Views:
    names, summary, trains = view_names(protocol, history), protocol.summary(history), history.trains()
    sites = list(dict.fromkeys([*(site.name for site in progress.sites), *(row["site"] for row in trains)]))
    last = next(reversed(history.stimuli.values()), None)

    def trace() -> Trace | None:
        """Of the site that was stimulated last, or else the first."""
        site = next((site for site in progress.sites if last is None or site.name == last.intended.site), None)
        return progress.trace(site.record) if progress.trace and site else None

    makers: dict[str, Callable[[], Chart]] = {
        "ramp": lambda: ramp_chart(trains, history, sites),
        "course": lambda: course_chart(trains, history, sites, summary),
        "by_site": lambda: site_chart(summary, sites),
        "curve": lambda: curve_chart(summary, of_w=False),
        "curve_of_w": lambda: curve_chart(summary, of_w=True),
        "tail": lambda: tail_chart(trains, history),
        "ratio": lambda: ratio_chart(progress.ratios, progress.blind_s, history, summary),
        "conditions": lambda: conditions_chart(summary),
        "spectrum": lambda: spectrum_chart(trace()),
    }
    if isinstance(protocol, SelfTest):
        makers["pulse"] = lambda: pulse_chart(protocol, last, trace())
    charts = {chart: makers[chart]() for name in names for chart in VIEWS[name]}
    return Views(names, charts, summary.get("compared_mark", {}).get("time_s"))
