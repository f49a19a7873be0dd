"""The limits, against figures worked by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.config.experiment import load_experiment
from acquisition.live.session import check
from drivers import DirectCurrent, InputError, PulseTrain, StimulusRefused
from protocols import Deliver, Wait
from protocols.dose import Ledger, at_most
from protocols.limits import LimitSettings, Past, SiteLimits, require_within
from protocols.sites import ELECTRODES, Electrode
from tests.helpers.dry_runs import rehearse
from tests.helpers.small_settings import rig_with

WIRE = ELECTRODES["kainate-twisted-wire"]  # a disc of 125 µm: 1.227e-4 cm²
LARGE = Electrode(area_mm2=500, material="platinum")
TRAIN = PulseTrain(1.4, 8, 40)


def margins(stimulus, past=None, electrode=WIRE, is_human=False, **settings):
    return SiteLimits("CA1", electrode, LimitSettings(allow_dc=True, **settings), is_human).margins(
        stimulus, past or Past()
    )


def test_the_measures_of_a_train():
    found = {margin.key: margin.value for margin in margins(PulseTrain(10, 50, 100, 100, trim_ua=0.5))}
    # The larger phase is 10.5 µA for 100 µs: 1.05 nC, 8.556 µC/cm², k = log(1.05e-3) + log(8.556).
    assert found == pytest.approx(
        {
            "current_ua": 10.5,
            "phase_charge_nc": 1.05,
            "charge_density_uc_per_cm2": 8.556,
            "shannon_k": -2.0465,
            "imbalance_percent": 5,
            "duty_percent": 1,
            "total_charge_uc": 0.205,
            "net_charge_uc": 0.005,
        },
        rel=1e-4,
    )


@pytest.mark.parametrize(
    ("key", "within", "beyond", "options"),
    [
        ("phase_charge_nc", PulseTrain(20, 8, 40), PulseTrain(20.1, 8, 40), {}),
        ("charge_density_uc_per_cm2", PulseTrain(24.5, 8, 40), PulseTrain(24.6, 8, 40), {"phase_charge_nc": 4.0}),
        ("current_ua", PulseTrain(1000, 8, 40), PulseTrain(1001, 8, 40), {"electrode": LARGE}),
        # Q² / 5 cm² = 10^1.5 at 12.57 µC
        ("shannon_k", PulseTrain(1000, 1, 9, 12_500), PulseTrain(1000, 1, 9, 12_600), {"electrode": LARGE}),
        ("imbalance_percent", PulseTrain(1, 8, 40, trim_ua=-0.1), PulseTrain(1, 8, 40, trim_ua=-0.101), {}),
        ("duty_percent", PulseTrain(1, 250, 40), PulseTrain(1, 251, 40), {}),
        ("total_charge_uc", PulseTrain(10, 8, 500), PulseTrain(10, 8, 501), {"past": Past(pulse_charge_uc=199)}),
        ("dc_current_ua", DirectCurrent(-1.22, 50), DirectCurrent(-1.23, 50), {}),
        ("dc_duration_s", DirectCurrent(1, 60), DirectCurrent(1, 60.1), {}),
        ("dc_total_charge_uc", DirectCurrent(1, 13), DirectCurrent(-1, 14), {"past": Past(dc_charge_uc=600)}),
    ],
)
def test_each_limit_binds_where_it_should(key, within, beyond, options):
    require_within(margins(within, **options))
    with pytest.raises(StimulusRefused, match=f"change {key} in"):
        require_within(margins(beyond, **options))


def test_rests_count_from_the_end_of_the_last_stimulus():
    ledger = Ledger()
    ledger.add("CA1", DirectCurrent(1, 50), end_s=100)
    require_within(margins(TRAIN, ledger.past("CA3", 101)))
    require_within(margins(DirectCurrent(1, 50), ledger.past("CA1", 300)))
    with pytest.raises(StimulusRefused, match="change rest_s in"):
        require_within(margins(TRAIN, ledger.past("CA3", 100.99)))
    with pytest.raises(StimulusRefused, match="change dc_rest_ratio in"):
        require_within(margins(DirectCurrent(1, 50), ledger.past("CA1", 299)))


def test_direct_current_needs_leave_and_is_never_for_a_human():
    with pytest.raises(StimulusRefused, match="allow_dc"):
        SiteLimits("CA1", WIRE, LimitSettings(), False).margins(DirectCurrent(1, 1), Past())
    with pytest.raises(StimulusRefused, match="human"):
        margins(DirectCurrent(1, 1), is_human=True, reason="Whatever the reason.")


@given(st.floats(0, 6), st.floats(0.5, 100))
def test_a_cut_train_counts_every_pulse_that_can_have_begun(live_s, frequency_hz):
    begun = sum(pulse / frequency_hz <= live_s for pulse in range(40))
    assert begun <= at_most(PulseTrain(1, frequency_hz, 40), live_s).pulses <= begun + 1


@pytest.mark.parametrize(
    ("protocol", "rig", "settings"),
    [
        ("nnei", "sim-mouse", {}),
        ("nnei-monitor", "sim-mouse", {}),
        ("nnei-slice", "sim-slice", {"protocol.ramp.max_ua": 500}),
        ("nnei-map", "sim-seeg", {"protocol.rest_s": 1}),
    ],
)
def test_the_papers_doses_pass_on_their_presets(protocol, rig, settings):
    survey = check(load_experiment(protocol, rig, settings))
    survey.require_deliverable()
    assert 0 < survey.binding.share <= 1


def test_the_worst_case_is_the_whole_ramp_twice_over_with_its_controls():
    dose = check(load_experiment("nnei", "sim-mouse", {})).dose
    # 21 steps from 1 to 3 µA, each confirmed and with a control at half; 18 spare and 6 measuring at the top.
    assert dose.trains == 3 * 21 + 24
    assert dose.charge_uc == pytest.approx((2.5 * 42 + 24 * 3) * 40 * 200e-6, rel=2e-3)


def test_a_dose_beyond_a_limit_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(StimulusRefused, match="charge per phase at CA1"):
        rehearse("nnei-slice", "sim-mouse")


@pytest.mark.parametrize(
    "settings",
    [
        {"rig.limits.current_ua": 2000},
        {"rig.limits": {"allow_dc": True}},
        {"rig.sites.0.electrode": "seeg-contact"},
        {"rig.sites": [{"name": "CA1", "record": "CH1", "electrode": "seeg-contact"}]},
    ],
)
def test_set_cannot_raise_a_limit(settings):
    with pytest.raises(InputError, match="--set cannot change the limits"):
        load_experiment("nnei", "sim-mouse", settings)


def test_a_raised_limit_needs_a_reason_and_has_a_ceiling(tmp_path):
    def load(text):
        return load_experiment("nnei", rig_with(tmp_path, f"\n[limits]\n{text}"), {}).rig

    assert load("phase_charge_nc = 1").raised_limits() == []
    assert load("phase_charge_nc = 3\nreason = 'Acute.'").raised_limits() == ["phase_charge_nc"]
    for text, cause in [("rest_s = 0.5", "needs a reason"), ("shannon_k = 3\nreason = 'Acute.'", "shannon_k")]:
        with pytest.raises(InputError, match=cause):
            load(text)


@pytest.mark.parametrize(
    ("second", "rest_s", "cause"),
    [
        (Deliver(PulseTrain(9, 8, 8, phase_us=300), "CA1"), 2, "charge per phase"),
        (Deliver(TRAIN, "CA1"), 0.5, "rest between stimuli"),
        (Deliver(DirectCurrent(1, 5), "CA1"), 2, "does not allow direct current"),
        (Deliver(TRAIN, "CA3"), 2, "no site 'CA3'"),
    ],
)
def test_the_gate_holds_a_plan_of_ones_own(second, rest_s, cause):
    def plan(context):
        yield Deliver(PulseTrain(1, 8, 8), "CA1")
        yield Wait(rest_s)
        yield second

    run = rehearse(plan, "sim-mouse")
    assert run.results["status"] == "failed" and cause in run.results["reason"]
    assert len(run.pulses()) == run.results["dose"]["pulses"] == 8
