"""How far a device's nearest setting may lie from the request. The same for every driver."""

from drivers.errors import StimulusRefused
from drivers.stimuli import DirectCurrent, PulseTrain, Stimulus

CURRENT_TOLERANCE = 0.05
TIME_TOLERANCE = 0.02
TRIM_TOLERANCE = 0.25
TRIM_TOLERANCE_UA = 0.003


def require_close(asked: Stimulus, nearest: Stimulus, remedy: str) -> None:
    """Refuse unless ``nearest`` is as good as ``asked``. ``remedy`` says how to get finer steps."""
    if isinstance(asked, PulseTrain) and isinstance(nearest, PulseTrain):
        trim_slack_ua = max(TRIM_TOLERANCE_UA, TRIM_TOLERANCE * abs(asked.trim_ua))
        rows = [
            ("an intensity", "µA", asked.intensity_ua, nearest.intensity_ua, CURRENT_TOLERANCE, 0.0),
            ("a trim", "µA", asked.trim_ua, nearest.trim_ua, 0.0, trim_slack_ua),
            ("a phase", "µs", asked.phase_us, nearest.phase_us, TIME_TOLERANCE, 0.0),
            ("a frequency", "Hz", asked.frequency_hz, nearest.frequency_hz, TIME_TOLERANCE, 0.0),
        ]
    elif isinstance(asked, DirectCurrent) and isinstance(nearest, DirectCurrent):
        rows = [
            ("a current", "µA", asked.current_ua, nearest.current_ua, CURRENT_TOLERANCE, 0.0),
            ("a duration", "s", asked.duration_s, nearest.duration_s, TIME_TOLERANCE, 0.0),
        ]
    else:
        raise TypeError("a driver must not change the kind of a stimulus")
    for name, unit, wanted, possible, relative, absolute in rows:
        if abs(possible - wanted) > relative * abs(wanted) + absolute:
            raise StimulusRefused(
                f"The stimulator cannot make {name} of {wanted:g} {unit}: its nearest is "
                f"{possible:.4g} {unit}. {remedy}"
            )
