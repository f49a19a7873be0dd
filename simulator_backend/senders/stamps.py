"""The stamps that a sender gives its samples."""

from typing import assert_never

import numpy as np

from simulator_backend.current import Floats
from simulator_backend.senders.description import Sender, Stamping

SAMPLE_COST_S = 5e-6  # the time that it takes to push one
_DEVICE_BEHIND_S = 900.0  # it was switched on after the PC
_OFFSET_EVERY_S, _OFFSET_GAIN = 5.0, 0.05


class Stamper:
    def __init__(self, sender: Sender, rate_hz: float, delay_s: float) -> None:
        self._sender, self._period_s, self._delay_s = sender, 1 / rate_hz, delay_s
        self._pushed_s = 0.0
        self._offset_s, self._offset_due_s = 0.0, _OFFSET_EVERY_S

    def stamps_s(self, own_s: Floats, push_s: float) -> Floats:
        """For a chunk whose samples were taken at ``own_s``, by the amplifier's own clock."""
        previous_s, self._pushed_s = self._pushed_s, push_s
        stamping = self._sender.stamping
        if stamping is Stamping.EXACT:
            return own_s
        before_last = np.arange(len(own_s))[::-1]
        match stamping:
            case Stamping.AT_PUSH:
                return push_s - self._sender.stamped_early_s - before_last * self._period_s
            case Stamping.AT_PREVIOUS_PUSH:
                return previous_s - before_last * self._period_s
            case Stamping.EACH_AT_PUSH:
                return push_s - before_last * SAMPLE_COST_S
            case Stamping.COMPUTED:
                return own_s + self._delay_s + len(own_s) * self._period_s
            case Stamping.DEVICE_CLOCK:
                device_s = own_s - _DEVICE_BEHIND_S
                if push_s >= self._offset_due_s:
                    self._offset_s += _OFFSET_GAIN * (push_s - device_s[-1] - self._offset_s)
                    self._offset_due_s = push_s + _OFFSET_EVERY_S
                return device_s + self._offset_s
            case _:
                assert_never(stamping)
