"""``analyze discharges``: the spikes and discharges of any recording, and a simulated rig with their statistics."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from acquisition.config.settings_files import locate, validate
from acquisition.offline.stimulation import span_rows, with_stimulation
from acquisition.readers.live_analysis import detector_run
from acquisition.readers.recording import DetectorRun, Recording, Times
from acquisition.support.files import writing
from acquisition.support.progress import tell_progress
from analysis.arrays import Floats
from analysis.background import Background, change_text, lasting_change
from analysis.discharges import Discharges, chewing_text
from analysis.gamma import FEWEST_VALUES
from drivers.errors import InputError
from protocols.detection import AFTER_STIMULUS_S, DetectorSettings, detect
from protocols.feed import Trace
from protocols.history import Row
from protocols.plans.dc_summary import laws_of
from simulator_backend.settings import KainateSettings

_SHORT_S = 30.0
_EARLY_S = 0.01
_CROWDED = 0.8
_STEPS_S = (15.0, 60.0)  # the shortest and longest step in which the background is followed
_LAW_KEYS = [(name, key) for name in ("event", "gap") for key in ("shape", "scale_s")]
_SLOT_EXCESS_S = 0.2  # measured: a simulated discharge is found this much longer than its step of input


@dataclass(frozen=True)
class DischargeOptions:
    """``detector`` has the settings that were given. The others are a session's own, or the defaults."""

    detector: dict[str, float] = field(default_factory=dict)
    window_s: float = 60.0

    def __post_init__(self) -> None:
        validate(DetectorSettings, self.detector, "the options")
        if not 1 <= self.window_s < math.inf:
            raise InputError(f"--window-s must be 1 or more, not {self.window_s:g}.")


def analyze_discharges(options: DischargeOptions, recording: Recording, traces: Sequence[Trace]) -> Row:
    run, known = detector_run(recording), recording.stimulation
    recording, remarks = with_stimulation(recording, traces)
    (trace,), stimulation = traces, recording.stimulation
    run = run or DetectorRun(DetectorSettings(), (0, trace.count), stimulation.entries, was_live=False)
    remarks += [f"Only {run.step}, is analysed."] * bool(run.step)
    trace = replace(trace, count=run.span[1]) if run.step else trace
    settings = run.settings.model_copy(update=options.detector)
    from_s, to_s = trace.seconds_at(run.span[0]), trace.seconds_at(trace.count)
    given_s = [
        span for span in replace(stimulation, pulses_s=()).spans_s(0, 0, 0) if span[1] > from_s and span[0] < to_s
    ]
    left_out_s = [(start_s, min(to_s, end_s + AFTER_STIMULUS_S)) for start_s, end_s in given_s]
    # A journal's entries tell the detector itself, as they did live.
    told_s = {start_s for start_s, _ in (*known.trains_s, *known.currents_s)} if known.entries else set()
    untold_s = [span for span in left_out_s if span[0] not in told_s]
    followed = _without(trace, untold_s)
    found, background = detect(followed, settings, run.entries, tell_progress, was_live=run.was_live, first=run.span[0])
    whole, offset_s = found.window(), recording.start_s
    if background is None or not whole.usable_s:
        raise InputError(
            f"{trace.name} of {recording.path} has no unbroken second of usable signal: it is too short, flat, "
            "saturated, missing or stimulated throughout. Choose another --channel."
        )
    first = replace(stimulation, entries=run.entries).first_sample
    first_s = trace.seconds_at(first) if first is not None else given_s[0][0] if given_s else None
    first_s = min(first_s, untold_s[0][0]) if untold_s and first_s is not None else first_s
    untreated = found.events_s[:, 1] <= (to_s if first_s is None else first_s)
    lengths_s, gaps_s = found.whole_lengths()
    return {
        "unit": trace.unit,
        "rate_hz": trace.rate_hz,
        "duration_s": found.end_s,
        **asdict(whole),
        **laws_of(lengths_s[untreated].tolist(), gaps_s[untreated].tolist()),
        "detector": settings.model_dump() | {"mains_hz": background.mains_hz},
        "spikes_s": (offset_s + found.spikes_s).tolist(),
        "events": [
            {"start_s": offset_s + start_s, "end_s": offset_s + end_s, "spikes": spikes, "is_whole": is_whole}
            | {"gap_s": None if math.isnan(gap_s) else gap_s, "is_chewing": is_chewing}
            for (start_s, end_s), spikes, is_whole, gap_s, is_chewing in zip(
                *(each.tolist() for each in (found.events_s, found.event_spikes, ~np.isnan(lengths_s), gaps_s)),
                found.event_chewing.tolist(),
                strict=True,
            )
        ],
        "missing": span_rows(found.missing_s.tolist(), offset_s),
        "stimulated": span_rows(left_out_s, offset_s),
        "windows": [
            {"start_s": offset_s + start_s, "end_s": offset_s + min(found.end_s, start_s + options.window_s)}
            | asdict(found.window(start_s, start_s + options.window_s))
            for start_s in np.arange(0, found.end_s - min(0.5, found.end_s / 2), options.window_s).tolist()
        ],
        "warnings": remarks + _warnings(found, background, left_out_s) + background_warnings(found, first_s, offset_s),
    }


def _without(trace: Trace, spans_s: Sequence[Times]) -> Trace:
    """It has no values in these spans. A filter may spread an artefact to just before its pulse."""
    spans = np.array([(trace.sample_at(start_s - _EARLY_S), trace.sample_at(end_s)) for start_s, end_s in spans_s])

    def read(start: int, stop: int) -> Floats:
        values = np.array(trace.read(start, stop))
        for first, end in spans[(spans[:, 0] < stop) & (spans[:, 1] > start)].tolist():
            values[max(0, first - start) : end - start] = np.nan
        return values

    return replace(trace, read=read) if spans_s else trace


def background_warnings(found: Discharges, untreated_s: float | None = None, offset_s: float = 0.0) -> list[str]:
    """The largest lasting change from the time before the first stimulus, or else from the first quarter."""
    step_s = float(np.clip(found.end_s / 8, *_STEPS_S))
    starts_s = np.arange(0, found.end_s, step_s).tolist()
    sizes = [found.window(start_s, start_s + step_s).background for start_s in starts_s]
    known = [(start_s, size) for start_s, size in zip(starts_s, sizes, strict=True) if size]
    until_s = found.end_s / 4 if untreated_s is None else untreated_s
    before = [each for each in known if each[0] + step_s <= until_s] or known[:1]
    reference = [median(size for _, size in before)] if before else []
    changes = {
        start_s: lasting_change(reference, [size, following]) or 0.0
        for (start_s, size), (_, following) in pairwise(known)
    }
    if not (largest := max(changes.values(), key=abs, default=0.0)):
        return []
    from_s = next(start_s for start_s, change in changes.items() if change * largest > 0)
    where = f"from {offset_s + from_s:.0f} s on, at its furthest,"
    return [change_text(largest, where, f"in the first {before[-1][0] + step_s:.0f} s")]


def _warnings(found: Discharges, background: Background, stimulated_s: Sequence[Times]) -> list[str]:
    whole = found.window()
    texts = {
        f"Only {whole.usable_s:.3g} s are usable, which is little to learn the background from.": (
            whole.usable_s < _SHORT_S
        ),
        "Discharges fill most of the time, so the background may come from them too, and spikes be missed.": (
            (whole.duration_ratio or 0) > _CROWDED
        ),
        f"Mains at {background.mains_hz or 0:g} Hz was strong, and is notched out.": background.mains_hz,
        f"{sum(end_s - start_s for start_s, end_s in stimulated_s):.1f} s of stimulation are left out.": stimulated_s,
        "The gamma laws are fitted to the time before the first stimulus.": stimulated_s,
    }
    if whole.chewing_ratio and whole.duration_ratio:
        texts[chewing_text(whole.chewing_ratio, whole.duration_ratio)] = True
    return [text for text, applies in texts.items() if applies]


def table_rows(kind: str, result: Row) -> list[Row]:
    if kind != "channels":
        return result[kind]
    keys = ("unit", "duration_s", "usable_s", "duration_ratio", "energy_ratio", "spikes", "rms")
    laws = {f"{name}_{key}": (result[f"{name}_law"] or {}).get(key) for name, key in _LAW_KEYS}
    more = {key: result[key] for key in ("background", "chewing_ratio")}
    return [{key: result[key] for key in keys} | {"events": len(result["events"])} | laws | more]


def write_fitted_rig(path: Path, result: Row) -> None:
    """A copy of sim-kainate, comments and all, whose discharges come and go as these did."""
    if not (result["event_law"] and result["gap_law"]):
        raise InputError(
            f"A rig needs laws from {FEWEST_VALUES} whole discharges and gaps or more, and {result['file']} has too "
            "few. Use a longer baseline."
        )
    values: dict[str, float] = {}
    for name, shift_s in (("event", -_SLOT_EXCESS_S), ("gap", _SLOT_EXCESS_S)):
        law = result[f"{name}_law"]
        mean_s, variance = law["shape"] * law["scale_s"] + shift_s, law["shape"] * law["scale_s"] ** 2
        values |= {f"{name}_shape": mean_s**2 / variance, f"{name}_scale_s": variance / mean_s}
    validate(KainateSettings, values, f"the laws fitted to {result['file']}")
    text = locate("rig", "sim-kainate").read_text(encoding="utf-8")
    for key, value in values.items():
        text = re.sub(rf"(?m)^{key} = \S+", f"{key} = {value:.4f}", text)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(f"# Its gamma laws are fitted to {result['event_law']['count']} discharges.\n{text}")
