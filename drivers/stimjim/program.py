"""Turn a stimulus into a StimJim slot, and say what that really delivers."""

import math
from dataclasses import dataclass, replace

from drivers.errors import StimulusRefused
from drivers.stimjim.codec import UA_PER_CODE, Firmware, Mode, Slot, Stage
from drivers.stimuli import DirectCurrent, PulseTrain, Stimulus
from drivers.tolerance import require_close

# Not slot 0, which a start that lost its number would play.
SLOT = 1
# The sync pulse is part of the pulse, during which a Teensy reads no stop.
MAX_SYNC_US = 20_000

_MAX_UA = 3300  # a little above this the DAC code wraps, and the polarity with it
_MAX_OFFSET_CODES = 100
_MIN_STAGE_US = 20
# A Teensy reads commands only between pulses, so a stop needs short pulses and room between them.
_MAX_PHASE_US = 10_000
_MIN_PERIOD_US = 500
_MAX_PERIOD_US = 71_582_788
_CLOCK_WRAP_US = 2**32
_SYNC_MV = 3300
_REMEDY = (
    "A StimJim takes whole µA and µs, and makes currents in steps of 0.1 µA. For finer currents use a "
    "Pulse Pal with an isolator."
)


@dataclass(frozen=True)
class FirmwareTrain:
    """In the whole numbers that the firmware takes."""

    first_ua: int
    second_ua: int
    phase_us: int
    period_us: int
    pulses: int
    duration_us: int


@dataclass(frozen=True)
class SyncWidth:
    """The width that the rig asks for, and the least that its amplifier sees."""

    width_us: float
    least_us: float


def compile_stimulus(stimulus: Stimulus, firmware: Firmware = Firmware.TEENSY) -> tuple[FirmwareTrain, PulseTrain]:
    if isinstance(stimulus, DirectCurrent):
        raise StimulusRefused(
            "The StimJim's driver gives no direct current: set by hand it never ends by itself, and as "
            "one long pulse it cannot be stopped on a Teensy board. Use a Pulse Pal or an A-M Systems 4100."
        )
    _require_in_range(stimulus)
    first_ua = round(stimulus.intensity_ua)
    second_ua = first_ua + round(stimulus.trim_ua)
    if min(first_ua, second_ua) < 1:
        raise StimulusRefused(f"The StimJim cannot make {stimulus}: a phase rounds to 0 µA. {_REMEDY}")
    is_teensy, period_us = firmware is Firmware.TEENSY, round(1e6 / stimulus.frequency_hz)
    # There is no pulse count. A Teensy watches a clock, so ending half a period after the last pulse is proof
    # against jitter. The RP2354B stores whole periods.
    duration_us = stimulus.pulses * period_us - (period_us // 2 if is_teensy else 0)
    train = FirmwareTrain(first_ua, second_ua, round(stimulus.phase_us), period_us, stimulus.pulses, duration_us)
    first, second = (int(ua / UA_PER_CODE) if is_teensy else round(ua / UA_PER_CODE) for ua in (first_ua, second_ua))
    real = PulseTrain(
        first * UA_PER_CODE,
        1e6 / train.period_us,
        train.pulses,
        float(train.phase_us),
        (second - first) * UA_PER_CODE,
    )
    require_close(stimulus, real, _REMEDY)
    if is_teensy and first < _MAX_OFFSET_CODES:
        # A phase smaller than the unit's zero offset can be one code larger. The offset cannot be read
        # safely, so that outcome has to be good enough too.
        require_close(stimulus, replace(real, intensity_ua=(first + 1) * UA_PER_CODE), _REMEDY)
    return train, real


def slot_for(train: FirmwareTrain, output: int, sync: SyncWidth | None) -> Slot:
    """With a ``sync``, the other channel marks the start of each pulse."""
    parts = [(train.first_ua, train.phase_us), (-train.second_ua, train.phase_us)]
    other_mode, other_mv = Mode.GROUNDED, 0
    if sync is not None:
        other_mode, other_mv = Mode.VOLTAGE, _SYNC_MV
        if tail_us := _tail_us(train, sync):
            parts.append((0, tail_us))
    return Slot(
        SLOT,
        (Mode.CURRENT, other_mode) if output == 1 else (other_mode, Mode.CURRENT),
        train.period_us,
        train.duration_us,
        tuple(Stage((ua, other_mv) if output == 1 else (other_mv, ua), us) for ua, us in parts),
    )


def _tail_us(train: FirmwareTrain, sync: SyncWidth) -> int:
    """How long the sync outlasts the pulse: one whole stage, or none. Half of each period stays low."""
    pulse_us = 2 * train.phase_us
    needed_us = max(math.ceil(sync.least_us), pulse_us + _MIN_STAGE_US) if sync.least_us > pulse_us else 0
    tail_us = min(max(round(sync.width_us), needed_us), train.period_us // 2, MAX_SYNC_US) - pulse_us
    return tail_us if tail_us >= _MIN_STAGE_US else 0


def _require_in_range(train: PulseTrain) -> None:
    period_us = 1e6 / train.frequency_hz
    for broken, limit in [
        (train.peak_ua > _MAX_UA, f"its largest current is {_MAX_UA} µA"),
        (train.phase_us < _MIN_STAGE_US, f"its shortest phase is {_MIN_STAGE_US} µs"),
        (train.phase_us > _MAX_PHASE_US, f"phases longer than {_MAX_PHASE_US} µs would hold up a stop"),
        (period_us < _MIN_PERIOD_US, f"above {1e6 / _MIN_PERIOD_US:g} Hz it might not read a stop"),
        (period_us > _MAX_PERIOD_US, "its longest period is 71 s"),
        (
            (train.pulses + 1) * (period_us + 1) >= _CLOCK_WRAP_US,
            "a train and one more period must be shorter than 71 minutes",
        ),
    ]:
        if broken:
            raise StimulusRefused(f"The StimJim cannot make {train}: {limit}.")
