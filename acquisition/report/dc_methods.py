"""The sentences of the methods paragraph on direct current and on discharges."""

from collections import defaultdict
from collections.abc import Iterator

from acquisition.storage.folder import StoredSession
from acquisition.support.words import counted, joined, spread
from analysis.discharges import AFTER_S, BEFORE_S, MERGE_S
from analysis.page_hinkley import BAND_HZ, MUSCLE_HZ, SHARP_HZ
from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.history import Row
from protocols.plans.dc import DcProtocol, Polarity
from protocols.plans.dc_responsive import Responsive

_POLARITIES = ("cathodal", "anodal")
_PERIODS = {"baseline": "a baseline", "washout": "a washout between the polarities", "post": "a closing period"}


def direct_current(session: StoredSession, results: Row) -> Iterator[str]:
    """For any plan that gives direct current, a laboratory's own too."""
    groups: dict[str, list[DirectCurrent]] = {}
    for given in session.history.stimuli.values():
        if isinstance(given.counted, DirectCurrent):
            stage = given.intended.stage
            groups.setdefault(f"{stage} " if stage in _POLARITIES else "", []).append(given.counted)
    if groups:
        link = " and then " if results["protocol"] == "dc-polarity" else " and "
        yield f"We gave {link.join(_epochs(name, epochs) for name, epochs in groups.items())}."
    for field in results.get("fields", []) if groups else []:
        midpoint = field["midpoint_v_per_m"]
        yield (
            f"At {field['site']}, the current density was at most {field['current_density_a_per_m2']:.3g} A/m²"
            + (f", and the calculated field midway between the contacts {midpoint:.3g} V/m." if midpoint else ".")
        )
    if shams := session.history.of(events.ShamStarted):
        verb = "was" if len(shams) == 1 else "were"
        yield f"There {verb} {counted(len(shams), 'sham epoch')} of {spread(each.duration_s for each in shams)} s."


def _epochs(polarity: str, epochs: list[DirectCurrent]) -> str:
    sizes, lengths = spread(round(each.peak_ua, 4) for each in epochs), spread(each.duration_s for each in epochs)
    return f"{counted(len(epochs), 'epoch')} of {polarity}direct current ({sizes} µA, {lengths} s)"


def discharges(session: StoredSession, results: Row) -> Iterator[str]:
    if isinstance(protocol := session.protocol, DcProtocol):
        yield from _design(session, protocol, results)
        yield from _detector(protocol)
        yield from _additions(session, protocol)
        yield from _statistics(results)


def _design(session: StoredSession, protocol: DcProtocol, results: Row) -> Iterator[str]:
    seed, epochs = session.manifest.seed, results["epochs"]
    if isinstance(protocol, Responsive) and epochs:
        blocks = f"{counted(protocol.block_epochs, 'epoch')} and {counted(protocol.block_shams, 'sham')}"
        lots = f"; triggers were randomised in blocks of {blocks} (seed {seed})" if protocol.block_shams else ""
        yield (
            f"Each was triggered when a discharge reached {counted(protocol.trigger_spikes, 'spike')}, with a "
            f"refractory time of {protocol.refractory_s:g} s and a budget of {protocol.budget_uc:g} µC{lots}."
        )
    elif any(row["condition"] == "sham" for row in epochs):
        yield f"Shams were shuffled among the epochs (seed {seed})."
    if isinstance(protocol, Polarity) and protocol.order == "random" and epochs:
        yield f"The order of the polarities was drawn at random (seed {seed})."
    watched_s = defaultdict[str, float](float)
    for row in results["windows"]:
        if row["condition"] in _PERIODS:
            watched_s[row["condition"]] += row["end_s"] - row["start_s"]
    if watched_s:
        periods = joined(f"{_PERIODS[name]} ({seconds / 60:.3g} min)" for name, seconds in watched_s.items())
        yield f"Discharges were measured through {periods}."


def _detector(protocol: DcProtocol) -> Iterator[str]:
    detector = protocol.detector
    yield (
        f"Spikes were detected by a Page-Hinkley test on the energy from {BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz (bias "
        f"{detector.bias:g} times the background, threshold {detector.threshold_s:g} s times the background). Each "
        f"spike marked the time from {BEFORE_S:g} s before it to {AFTER_S:g} s after it, and marks less than "
        f"{MERGE_S:g} s apart formed one discharge (Mina et al. 2017)."
    )
    if detector.min_duration_s:
        yield f"Discharges shorter than {detector.min_duration_s:g} s were left out."


def _additions(session: StoredSession, protocol: DcProtocol) -> Iterator[str]:
    """Only what this session's detector did: an older one did neither."""
    detector, held = protocol.detector, session.history.of(events.BackgroundHeld)
    if not (held and held[0].background.wide_power):
        return
    if detector.sharp_bias:
        yield (
            f"Sharp waves, found by a second such test from {SHARP_HZ[0]:g} to {SHARP_HZ[1]:g} Hz (bias "
            f"{detector.sharp_bias:g} times the power of the whole signal), counted as spikes."
        )
    if detector.chewing_ratio:
        yield (
            f"Spikes with over {detector.chewing_ratio:g} times as much energy above {MUSCLE_HZ[0]:g} Hz as in their "
            "band were flagged as chewing, and counted"
            + (", but triggered nothing." if isinstance(protocol, Responsive) else ".")
        )


def _statistics(results: Row) -> Iterator[str]:
    windows = results["windows"]
    if not (used := [row for row in windows if row["counted"]]):
        return
    yield (
        "The duration ratio is the share of a window that discharges fill, with saturated and missing time left out; "
        f"windows lasted {spread(round(row['end_s'] - row['start_s']) for row in used)} s."
    )
    if waits_s := [round(row["recovery_s"], 1) for row in used if row["recovery_s"]]:
        yield f"The window after an epoch opened once the amplifier had recovered, after {spread(waits_s)} s."
    if len(used) < len(windows):
        yield f"Less than half was usable of {counted(len(windows) - len(used), 'window')}, which went unused."
    if results["condition_tests"]:
        sizes = joined(f"{name}: {each['windows']}" for name, each in results["conditions"].items())
        yield (
            f"Conditions were compared by two-sided Mann-Whitney tests over the windows of this one subject ({sizes}), "
            "with p given before and after Holm's correction."
        )
    if any(row["sham_of"] for row in used):
        yield "Each polarity was compared with the shams of its own block."
