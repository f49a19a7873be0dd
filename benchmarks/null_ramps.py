"""Whole ramps through an electrode that delivers nothing. Any intensity that comes back is false."""

import sys

from analysis import W_THRESHOLD
from tests.helpers.dry_runs import rehearse
from tests.helpers.signals import RECORDINGS

NO_ARTEFACT = {"rig__simulation__artefact_uv_per_ua": 0}


def over_recording(name, rate_hz):
    background = {"rig__brain__background": str(RECORDINGS / name), "rig__brain__background_rate_hz": rate_hz}
    return NO_ARTEFACT | background | {"rig__simulation__noise_uv": 0}


# The model's background has an SD of about 25 µV. Mains is locked to pulses at 10 Hz, and the rig is not told of 60.
CONDITIONS = {
    "artefact": {"rig__simulation__imbalance_ua": 0.02},
    "50 Hz": NO_ARTEFACT | {"rig__faults__mains_uv": 50, "protocol__frequency_hz": 10},
    "60 Hz": NO_ARTEFACT | {"rig__faults__mains_uv": 50, "rig__faults__mains_hz": 60, "protocol__frequency_hz": 10},
    "drift": NO_ARTEFACT | {"rig__faults__drift_uv_per_s": 500},
    "theta": NO_ARTEFACT | {"rig__faults__rhythm_uv": 50},
    "real, rat": over_recording("neurodsp_lfp/sample_data_2.npy", 1000),
    "real, CA1": over_recording("bycycle_lfp/ca1.npy", 1250),
}


def null_ramp(condition, seed, **settings):
    """The status, and whether the published rule would have kept an intensity on the same trains."""
    settings = CONDITIONS[condition] | {"rig__faults__open_lead": True, "protocol__baseline_s": 10} | settings
    ramp = rehearse("calibrate", "sim-mouse", seed, **settings)
    return ramp.results["status"], any((row["w_raw"] or 0) > W_THRESHOLD for row in ramp.rows("ramp"))


def main(conditions, ramps=300):
    print(f"Of {ramps} ramps   Ours  Published  Ended early")
    for condition in conditions:
        statuses, published = zip(*(null_ramp(condition, seed) for seed in range(ramps)), strict=True)
        print(
            f"{condition:15}{statuses.count('completed'):5}{sum(published):11}{statuses.count('failed'):13}", flush=True
        )


if __name__ == "__main__":
    main(sys.argv[1:] or CONDITIONS)
