"""Turn a stimulus into a StimJim slot, and say what that really delivers."""

from dataclasses import dataclass, replace

from drivers.errors import StimulusRefused
from drivers.stimjim.codec import UA_PER_CODE, Mode, Slot, Stage
from drivers.stimuli import DirectCurrent, PulseTrain, Stimulus
from drivers.tolerance import require_close

# Not slot 0, which a start that lost its number would play.
SLOT = 1

_MAX_UA = 3300  # a little above this the DAC code wraps, and the polarity with it
_MAX_OFFSET_CODES = 100
_MIN_STAGE_US = 20
# Commands are read only between pulses, so a stop needs short pulses and room between them.
_MAX_PHASE_US = 10_000
_MIN_PERIOD_US = 500
_MAX_PERIOD_US = 71_582_788
_CLOCK_WRAP_US = 2**32
_SYNC_MV = 3300
_REMEDY = (
    "A StimJim takes whole µA and µs, and cuts currents to steps of 0.1 µA. For finer currents use a "
    "Pulse Pal with an isolator."
)


@dataclass(frozen=True)
class Train:
    """In the whole numbers that the firmware takes."""

    first_ua: int
    second_ua: int
    phase_us: int
    period_us: int
    pulses: int


def compile_stimulus(stimulus: Stimulus) -> tuple[Train, PulseTrain]:
    if isinstance(stimulus, DirectCurrent):
        raise StimulusRefused(
            "The StimJim cannot deliver direct current safely: set by hand it never ends by itself, and as "
            "one long pulse it cannot be stopped. Use a Pulse Pal or an A-M Systems 4100."
        )
    _require_in_range(stimulus)
    first_ua = round(stimulus.intensity_ua)
    second_ua = first_ua + round(stimulus.trim_ua)
    if min(first_ua, second_ua) < 1:
        raise StimulusRefused(f"The StimJim cannot make {stimulus}: a phase rounds to 0 µA. {_REMEDY}")
    train = Train(first_ua, second_ua, round(stimulus.phase_us), round(1e6 / stimulus.frequency_hz), stimulus.pulses)
    first, second = int(first_ua / UA_PER_CODE), int(second_ua / UA_PER_CODE)
    real = PulseTrain(
        first * UA_PER_CODE,
        1e6 / train.period_us,
        train.pulses,
        float(train.phase_us),
        (second - first) * UA_PER_CODE,
    )
    require_close(stimulus, real, _REMEDY)
    if first < _MAX_OFFSET_CODES:
        # A phase smaller than the unit's zero offset can be one code larger. The offset cannot be read
        # safely, so that outcome has to be good enough too.
        require_close(stimulus, replace(real, intensity_ua=(first + 1) * UA_PER_CODE), _REMEDY)
    return train, real


def slot_for(train: Train, output: int, sync_width_us: float | None) -> Slot:
    """With a ``sync_width_us``, the other channel marks the start of each pulse."""
    parts = [(train.first_ua, train.phase_us), (-train.second_ua, train.phase_us)]
    other_mode, other_mv = Mode.GROUNDED, 0
    if sync_width_us is not None:
        other_mode, other_mv = Mode.VOLTAGE, _SYNC_MV
        tail_us = min(round(sync_width_us), train.period_us // 2) - 2 * train.phase_us
        if tail_us >= _MIN_STAGE_US:
            parts.append((0, tail_us))
    return Slot(
        SLOT,
        (Mode.CURRENT, other_mode) if output == 1 else (other_mode, Mode.CURRENT),
        train.period_us,
        # There is no pulse count. Ending half a period after the last pulse is proof against jitter.
        train.pulses * train.period_us - train.period_us // 2,
        tuple(Stage((ua, other_mv) if output == 1 else (other_mv, ua), us) for ua, us in parts),
    )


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
