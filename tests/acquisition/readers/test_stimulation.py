import pytest

from acquisition.readers import open_recording
from acquisition.readers.recording import Stimulation
from tests.helpers.fault_injection import Trial, bursts_of


def test_spans_get_their_margins_and_are_joined_in_order():
    stimulation = Stimulation(pulses_s=[30, 1, 2], trains_s=[(40, 45)], currents_s=[(20, 25)])
    assert stimulation.spans_s(0.5, 1, 10) == [(0.5, 3), (19.5, 35), (39.5, 46)]
    assert Stimulation().spans_s(0.5, 1, 10) == [] and Stimulation().first_sample is None


@pytest.mark.parametrize("preset", ["nnei", "dc-polarity"])
def test_a_session_is_stimulated_where_current_flowed(preset, tmp_path):
    run = Trial(preset, tmp_path).run()
    recording, bursts = open_recording(tmp_path), bursts_of(run)
    stimulation = recording.stimulation
    starts_s = [start_s for start_s, _ in [*stimulation.trains_s, *stimulation.currents_s]]
    first_s = stimulation.first_sample / recording.signal().rate_hz
    flowed_s = [first_s + burst.phases[0].start_s - bursts[0].phases[0].start_s for burst in bursts]
    assert starts_s == pytest.approx(flowed_s, abs=0.05)
    assert bool(stimulation.pulses_s) == bool(stimulation.trains_s) == (preset == "nnei")
    assert open_recording(tmp_path / "recording.xdf").stimulation.pulses_s == pytest.approx(stimulation.pulses_s)
