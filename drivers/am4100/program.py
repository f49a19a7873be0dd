"""Turn a stimulus into the 4100's menu values, and say what those really deliver."""

from drivers.am4100.codec import MenuItem
from drivers.errors import StimulusRefused
from drivers.stimuli import DirectCurrent, PulseTrain, Stimulus
from drivers.tolerance import require_close

_MAX_UA = 100_000
_MAX_PULSES = 99_999
_MAX_TIME_US = 9_360_000_000  # the smaller of the vendor's two figures
_AFTER_DC_US = 1000
_CURRENT_MODE = 1
_MONOPHASIC, _ASYMMETRIC = 0, 2
_WHOLE_EVENT = 6
_REMEDY = "A 4100 takes whole µA and µs. For finer currents use a Pulse Pal with an isolator."

# Zeroed before the mode is set, because the same fields hold µV in voltage mode.
AMPLITUDES = (MenuItem.PHASE_1_UA, MenuItem.PHASE_2_UA, MenuItem.LEVEL_UA)


def compile_stimulus(stimulus: Stimulus) -> tuple[dict[MenuItem, int], Stimulus]:
    """Every item that shapes the output, in the order to write them. An unused one keeps its old value."""

    def refusal(reason: str) -> StimulusRefused:
        return StimulusRefused(f"The A-M Systems 4100 cannot make {stimulus}: {reason}")

    def checked(whole: int) -> int:
        if whole == 0:
            raise refusal(f"a phase rounds to nothing. {_REMEDY}")
        if abs(whole) > _MAX_UA:
            raise refusal(f"its largest current is {_MAX_UA} µA.")
        return whole

    def microseconds(time_us: float) -> int:
        if time_us > _MAX_TIME_US:
            raise refusal(f"its longest stimulus is {_MAX_TIME_US / 1e6:g} s.")
        if round(time_us) == 0:
            raise refusal("its shortest phase is 1 µs.")
        return round(time_us)

    real: Stimulus
    if isinstance(stimulus, DirectCurrent):
        first_ua, first_us = checked(round(stimulus.current_ua)), microseconds(stimulus.duration_s * 1e6)
        kind, pulses, period_us, second_ua, second_us = _MONOPHASIC, 1, first_us + _AFTER_DC_US, 0, 0
        real = DirectCurrent(float(first_ua), first_us / 1e6)
    else:
        if stimulus.pulses > _MAX_PULSES:
            raise refusal(f"its longest train has {_MAX_PULSES} pulses.")
        first_ua, trim_ua = checked(round(stimulus.intensity_ua)), round(stimulus.trim_ua)
        # The biphasic type would mirror the first phase, and ignore the trim.
        kind, pulses, second_ua = _ASYMMETRIC, stimulus.pulses, -checked(first_ua + trim_ua)
        first_us = second_us = microseconds(stimulus.phase_us)
        period_us = microseconds(1e6 / stimulus.frequency_hz)
        real = PulseTrain(float(first_ua), 1e6 / period_us, pulses, float(first_us), float(trim_ua))
    train_us = microseconds(pulses * period_us)
    require_close(stimulus, real, _REMEDY)
    return {
        MenuItem.MODE: _CURRENT_MODE,
        MenuItem.AUTO: 0,
        MenuItem.RATES_AS_FREQUENCY: 0,
        MenuItem.TRAIN_TYPE: 0,
        MenuItem.LIBRARY: 1,
        MenuItem.TRAIN_DELAY_US: 0,
        MenuItem.TRAIN_PERIOD_US: train_us,
        MenuItem.TRAIN_DURATION_US: train_us,
        MenuItem.TRAINS: 1,
        MenuItem.LEVEL_IS_OFFSET: 0,
        MenuItem.EVENT_TYPE: kind,
        MenuItem.EVENT_DELAY_US: 0,
        MenuItem.PULSES: pulses,
        MenuItem.PULSE_PERIOD_US: period_us,
        MenuItem.PHASE_1_US: first_us,
        MenuItem.GAP_US: 0,
        MenuItem.PHASE_2_US: second_us,
        MenuItem.PHASE_1_UA: first_ua,
        MenuItem.PHASE_2_UA: second_ua,
        MenuItem.LEVEL_UA: 0,
        MenuItem.SYNC_1_SOURCE: _WHOLE_EVENT,
        MenuItem.OUTPUT_OFF: 0,
    }, real
