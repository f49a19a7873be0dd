"""Turn a stimulus into one Pulse Pal channel's program, and say what that really delivers."""

import math
from dataclasses import replace

from drivers.errors import StimulusRefused
from drivers.pulsepal.codec import CODES_PER_VOLT, MAX_TICKS, TICK_US, ZERO_CODE, ChannelProgram, code_offset
from drivers.stimuli import DirectCurrent, PulseTrain, Stimulus
from drivers.tolerance import require_close

_SYNC_CODE = 0xC000  # 5 V
_MIN_PHASE_TICKS = 2
_REMEDY = "Its times are multiples of 50 µs, and a more sensitive isolator range gives finer currents."


def compile_stimulus(stimulus: Stimulus, ua_per_v: float, hardware: int) -> tuple[ChannelProgram, Stimulus]:
    ua_per_code = ua_per_v / CODES_PER_VOLT

    def codes(current_ua: float) -> int:
        return code_offset(current_ua / ua_per_v, hardware)

    def checked(offset: int) -> int:
        if offset == 0:
            raise StimulusRefused(f"The Pulse Pal cannot make {stimulus}: it rounds to 0 V. {_REMEDY}")
        if abs(offset) >= ZERO_CODE:
            raise _beyond_range(stimulus, ua_per_v)
        return offset

    if stimulus.peak_ua / ua_per_v > 10:
        raise _beyond_range(stimulus, ua_per_v)
    if stimulus.duration_s * 1e6 / TICK_US > MAX_TICKS:
        raise StimulusRefused(f"The Pulse Pal cannot time {stimulus}: its longest stimulus is 9999 s.")

    real: Stimulus
    if isinstance(stimulus, DirectCurrent):
        level, ticks = checked(codes(stimulus.current_ua)), _phase_ticks(stimulus.duration_s * 1e6)
        channel = ChannelProgram(phase1_ticks=ticks, train_ticks=ticks, phase1_code=ZERO_CODE + level)
        real = DirectCurrent(level * ua_per_code, ticks * TICK_US / 1e6)
    else:
        first, trim = checked(codes(stimulus.intensity_ua)), codes(stimulus.trim_ua)
        phase, period = _phase_ticks(stimulus.phase_us), round(1e6 / stimulus.frequency_hz / TICK_US)
        channel = ChannelProgram(
            phase1_ticks=phase,
            phase2_ticks=phase,
            pause_ticks=period - 2 * phase,
            # There is no pulse count. Ending half a period after the last pulse can cut none.
            train_ticks=stimulus.pulses * period - period // 2,
            phase1_code=ZERO_CODE + first,
            phase2_code=ZERO_CODE - checked(first + trim),
            biphasic=1,
        )
        real = PulseTrain(
            first * ua_per_code,
            1e6 / (period * TICK_US),
            stimulus.pulses,
            float(phase * TICK_US),
            trim * ua_per_code,
        )
    require_close(stimulus, real, _REMEDY)
    return channel, real


def sync_for(channel: ChannelProgram, width_us: float, least_us: float) -> ChannelProgram:
    """5 V at the start of each pulse, or for the whole of a direct current. Half of each period stays low."""
    least = math.ceil(least_us / TICK_US)
    if not channel.biphasic:
        width = max(channel.phase1_ticks, least)
        return replace(channel, phase1_ticks=width, train_ticks=width, phase1_code=_SYNC_CODE)
    period = channel.phase1_ticks + channel.phase2_ticks + channel.pause_ticks
    width = min(max(round(width_us / TICK_US), least), period // 2)
    return ChannelProgram(
        phase1_ticks=width,
        pause_ticks=period - width,
        train_ticks=channel.train_ticks,
        phase1_code=_SYNC_CODE,
    )


def _phase_ticks(length_us: float) -> int:
    ticks = round(length_us / TICK_US)
    if ticks < _MIN_PHASE_TICKS:
        raise StimulusRefused(f"The Pulse Pal cannot make a phase of {length_us:g} µs: its shortest is 100 µs.")
    return ticks


def _beyond_range(stimulus: Stimulus, ua_per_v: float) -> StimulusRefused:
    return StimulusRefused(
        f"{stimulus.peak_ua:g} µA needs {stimulus.peak_ua / ua_per_v:.4g} V at {ua_per_v:g} µA/V, and the "
        "Pulse Pal stays below 10 V. Lower the current, or change the isolator's range and "
        "stimulator.isolator_ua_per_v with it."
    )
