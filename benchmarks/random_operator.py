"""Many random operators at the window, each judged from the emulators' current. The argument is how many."""

import os
import sys

from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from acquisition.gui.application import make_application, sharing_the_interpreter
from tests.helpers.random_operator import RandomOperator

ACTIONS = 50
sessions = []


class Counted(RandomOperator):
    def teardown(self):
        super().teardown()
        sessions.append([len(self.pulses_of(each)) for each in self.started])


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application, count = make_application(), int(sys.argv[1]) if sys.argv[1:] else 100
    chosen = {"phases": [Phase.generate], "suppress_health_check": HealthCheck, "deadline": None, "derandomize": True}
    with sharing_the_interpreter():
        run_state_machine_as_test(Counted, settings=settings(max_examples=count, stateful_step_count=ACTIONS, **chosen))
    pulses = [count for each in sessions for count in each]
    print(
        f"{len(sessions)} operators of up to {ACTIONS} actions: {len(pulses)} sessions, {sum(pulses)} pulses, all sound"
    )
