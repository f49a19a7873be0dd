"""Every mishap at every step of every preset, at once and a little later, judged from the emulator's current."""

import itertools

from tests.helpers.fault_injection import MISHAPS, PRESETS, require_safe, step_count, trial

DELAYS_S = (0.0, 0.4)


def main():
    trials = unsafe = 0
    for preset in PRESETS:
        for case in itertools.product(MISHAPS, range(step_count(preset)), DELAYS_S):
            trials += 1
            try:
                require_safe(trial(preset, *case))
            except AssertionError as error:
                unsafe += 1
                print(f"  {preset} {case}: {error}", flush=True)
    print(f"{trials} trials of {len(MISHAPS)} mishaps in {len(PRESETS)} presets: {unsafe} unsafe")


if __name__ == "__main__":
    main()
