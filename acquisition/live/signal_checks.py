"""What is worth a warning about a live stream: its chunks, its clock, its filters, and the size of its signal."""

from collections.abc import Iterator, Sequence

from analysis.quality import check_size
from drivers.arrivals import LONGEST_DELAY_S, Arrivals
from drivers.program import Filter, Program
from drivers.units import MICROVOLTS, voltage_unit
from protocols.feed import Trace

SIZE_FROM_S = 2.0
_LONG_CHUNK_S = 0.65
_HIGHEST_HIGH_PASS_HZ = 3.0  # well below the usual pulse rate of 8 Hz
_LOWEST_LOW_PASS_HZ = 250.0


def program_warnings(program: Program | None, before: Program | None = None) -> Iterator[str]:
    """What is new since ``before``."""
    if program is None:
        return
    if program.imitation and before is None:
        yield (
            f"{program.name} is sending {program.imitation}, not a live signal, so the session is marked as simulated. "
            "A real stimulator still gives real current."
        )
    earlier = before and before.filters
    if earlier is not None and program.filters is not None and program.filters != earlier:
        yield program.change_text
    for each in program.filters or ():
        if each not in (earlier or ()) and (harm := _harm(each)):
            yield f"In {program.name}, the signal passes {each}, {harm}"


def _harm(each: Filter) -> str | None:
    if each.kind == "notch":
        return "which rings after each pulse and can look like a response. Switch it off there."
    if each.kind == "high-pass" and each.hz is not None and each.hz > _HIGHEST_HIGH_PASS_HZ:
        return "which takes away the slow waves of a response, and spoils the measure. Set it to 1 Hz or less there."
    if each.kind == "low-pass" and each.hz is not None and each.hz < _LOWEST_LOW_PASS_HZ:
        return f"which smears each pulse's artefact into a wave. Set it to {_LOWEST_LOW_PASS_HZ:g} Hz or more there."
    return None


def timing_warnings(arrivals: Arrivals, latency_s: float | None) -> Iterator[tuple[str, str]]:
    """Each with a key, so that it is told once."""
    if arrivals.chunk_s is None or arrivals.age_s is None:
        return
    if arrivals.chunk_s > _LONG_CHUNK_S:
        yield (
            "chunk",
            f"The amplifier sends a chunk only every {arrivals.chunk_s:.1f} s, so a stall would stop a stimulus only "
            f"after {arrivals.silence_limit_s:.1f} s. Shorten the chunks in its program.",
        )
    unused = "Time is taken from the count of samples, but other programs may misread the stamps in recording.xdf."
    if arrivals.jumps:
        yield (
            "jump",
            "The amplifier's clock jumps: its stamps moved against the time at which the samples arrive. "
            f"{unused} Samples may have been lost unseen, above all in a stall: only a counter_channel can tell.",
        )
    elif not -arrivals.chunk_s - 0.25 < arrivals.age_s < max(LONGEST_DELAY_S, latency_s or 0.0) + 0.25:
        yield (
            "foreign",
            f"The amplifier's stamps are {abs(arrivals.age_s):,.1f} s {'behind' if arrivals.age_s > 0 else 'ahead of'} "
            f"the arrival of their samples, so it seems to use a foreign clock. {unused}"
            + " If the samples really take so long, set amplifier.latency_s."
            * (0 < arrivals.age_s < 10),
        )


def size_warnings(traces: Sequence[Trace]) -> Iterator[tuple[str, str]]:
    for trace in traces:
        if unit := voltage_unit(trace.unit):
            samples_uv = trace.read(0, round(SIZE_FROM_S * trace.rate_hz)) * MICROVOLTS[unit]
            if finding := check_size(samples_uv):
                yield "size", f"{trace.name}, read as {unit}: {finding.text}"
