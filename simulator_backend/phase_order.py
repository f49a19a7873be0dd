"""Which phase of a biphasic pulse comes first."""

import numpy as np

from simulator_backend.current import Current, Floats

DIRECT_S = 0.02  # a current that lasts longer is direct


class PhaseOrder:
    """Follows one line from stride to stride."""

    def __init__(self) -> None:
        self._order = self._leading = self._changed_s = 0.0

    def of(self, current: Current, until_s: float) -> Floats:
        """For each of the levels: 1 in a pulse that is positive first, -1 in the reverse, 0 in direct current.

        A phase that is still on at ``until_s`` cannot yet be told from direct current. It goes with the one before.
        """
        signs, orders = np.sign(current.levels), np.zeros(len(current.levels))
        times_s = [self._changed_s, *current.changes_s.tolist(), until_s]
        self._changed_s = times_s[-2]
        for index, sign in enumerate(signs.tolist()):
            if not sign:
                self._leading = 0.0
                continue
            self._leading = self._leading or sign
            if times_s[index + 1] - times_s[index] > DIRECT_S:
                self._order = 0.0
            elif index + 1 < len(signs):
                self._order = self._leading
            orders[index] = self._order
        return orders
