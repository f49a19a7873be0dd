"""Short protocols, a small sweep and altered rigs that several test files use."""

from acquisition.config.settings_files import PRESETS

# A discharge nearly always, so that short windows tell.
BUSY = {"rig.brain.kainate.gap_scale_s": 0.5, "rig.brain.kainate.event_scale_s": 1.5, "rig.simulation.recovery_s": 0.5}
BRIEF = BUSY | {"protocol.baseline_s": 12, "protocol.epoch_s": 1}
SHORT = {
    "dc-polarity": BRIEF
    | {"protocol.epochs": 2, "protocol.rest_s": 6, "protocol.window_s": 3, "protocol.washout_s": 6},
    "dc-cathodal": BRIEF | {"protocol.epochs": 3, "protocol.interval_s": 7, "protocol.post_s": 12},
    "dc-responsive": BRIEF
    | {"protocol.duration_s": 50, "protocol.refractory_s": 5, "protocol.window_s": 3, "protocol.post_s": 6},
}
SHORT_DC = {"baseline_s": 40, "epoch_s": 2, "epochs": 1, "sham_epochs": 1, "rest_s": 12, "washout_s": 0}

SWEEP = """\
protocol = "nnei"
rig = "sim-mouse"
seeds = 2
compare = "rig.brain.excitability"
[set]
protocol.intensity_ua = 1.4
protocol.baseline_s = 2
protocol.rest_s = 1
[grid]
protocol.trains = [1, 4]
rig.brain.excitability = ["low", "high"]
"""


def rig_with(tmp_path, text, preset="sim-mouse"):
    path = tmp_path / "rig.toml"
    path.write_text((PRESETS / "rigs" / f"{preset}.toml").read_text("utf-8") + text, "utf-8")
    return path
