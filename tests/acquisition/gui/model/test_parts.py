import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.config.experiment import load_experiment
from acquisition.config.rig import load_rig
from acquisition.gui.model import settings_edits
from acquisition.gui.model.display_buffer import DisplayBuffer
from acquisition.gui.model.fields import FormField, text_of, value_of
from acquisition.gui.model.frames import FrameRequest, clock_text, make_frame
from acquisition.gui.model.pacing import PacedClock
from acquisition.gui.model.protocol_check import check_protocol
from acquisition.gui.model.raster import envelope
from acquisition.gui.model.subject_dose import SubjectDose
from drivers.amplifier import Block, StreamDescription
from drivers.clock import VirtualClock
from drivers.errors import InputError
from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.history import History


def filled(samples, rate_hz=1000.0, true_hz=1000.0, unit="uV"):
    names = tuple(f"C{column}" for column in range(samples.shape[1]))
    buffer = DisplayBuffer(
        StreamDescription("s", rate_hz, names, (unit,) * len(names), (1.0,) * len(names), samples.dtype, "")
    )
    for first in range(0, len(samples), 250):
        part = samples[first : first + 250]
        buffer(Block(first, part, (first + np.arange(len(part))) / true_hz))
    return buffer


@given(st.integers(0, 2**31), st.integers(1, 300), st.floats(1, 40), st.sampled_from(["float32", "int16"]))
def test_each_column_holds_the_extremes_of_its_samples(seed, width, step, dtype):
    samples = np.random.default_rng(seed).normal(0, 100, (3000, 3)).astype(dtype)
    shape = envelope(filled(samples).signal(0), [2, 0], 3000, width * step, width)
    borders = np.floor(shape.edges).astype(int).clip(0)
    for place in range(width):
        part = samples[borders[place] : borders[place + 1], [2, 0]]
        expected = (part.min(axis=0), part.max(axis=0)) if len(part) else np.full((2, 2), np.nan)
        np.testing.assert_array_equal((shape.low[place], shape.high[place]), expected)


@pytest.mark.parametrize(("unit", "per_uv"), [("uV", 1), ("volts", 1e-6)])
def test_one_sample_is_drawn_at_its_place_and_height(unit, per_uv):
    samples = np.random.default_rng(0).normal(0, 0.01 * per_uv, (10_000, 1)).astype("float32")
    samples[2505], samples[7000:8000] = 50 * per_uv, np.nan
    request = FrameRequest(
        filled(samples, unit=unit).signal(0), (0,), frozenset(), 10_000, 10, 100, [], [], (1000, 200), 1
    )
    pixels = make_frame(request, [1, 2]).pixels
    assert np.argwhere(pixels)[0] == pytest.approx([50, 250], abs=1)  # half of the way up, a quarter of the way along
    assert not pixels[:, 701:800].any() and pixels[:, :700].any(axis=0).all()


def test_only_a_flat_extreme_is_saturation():
    samples = np.random.default_rng(0).normal(0, 20, (10_000, 2)).astype("float32")
    samples[3000:4000, 0] = 5000
    railed = envelope(filled(samples).signal(0), [0, 1], 10_000, 10_000, 1000).railed
    assert np.argwhere(railed).tolist() == [[place, 0] for place in range(300, 400)]


def test_the_true_rate_comes_from_the_stamps():
    assert filled(np.zeros((5000, 1), "float32"), true_hz=987.0).true_rate_hz() == pytest.approx(987)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_survives_its_field(value):
    field = FormField("intensity_ua", "number")
    assert value_of(field, text_of(field, value)) == value


@pytest.mark.parametrize("text", ["", "1,5", "1 000", "1_000", "nan", "inf", "1e999", "1.5 mA", "0x10", "true"])
def test_a_dose_is_never_guessed(text):
    with pytest.raises(InputError):
        value_of(FormField("intensity_ua", "number", default=1.0), text)


def test_clock_text():
    assert [clock_text(*case) for case in [(59.96, 1), (3725, 0), (-2, 0)]] == ["1:00.0", "1:02:05", "−0:02"]


def test_a_paced_clock_keeps_its_speed_unless_held():
    clock = PacedClock(10, wall := VirtualClock())
    clock.sleep(5)
    clock.held = True
    clock.sleep(2)
    assert (clock.now(), wall.now()) == (7, 2.5)


def test_an_earlier_sessions_dc_sets_the_rest_before_the_next():
    experiment = load_experiment("dc-cathodal", "sim-kainate", {"protocol.baseline_s": 10.0, "protocol.epochs": 1})
    epoch, dose = DirectCurrent(1.0, 50.0), SubjectDose((clock := VirtualClock()).now)
    intended = events.Entry(0.0, 0, events.StimulusIntended(1, "DG", "cathodal", epoch, epoch))
    dose.add(experiment, History([intended]), 0.0)
    clock.sleep(50 + 189)  # four times the epoch, less the baseline, less a second
    assert "rest between DC epochs" in check_protocol(experiment, dose.ledger(experiment.rig.sites)).refusal
    clock.sleep(2)
    assert check_protocol(experiment, dose.ledger(experiment.rig.sites)).refusal is None


def test_the_subject_cannot_be_changed_under_a_permit_for_dc():
    with pytest.raises(InputError, match="own species"):
        settings_edits.with_subject(load_rig("sim-kainate"), {"species": "Mensch"})


def test_no_folder_is_used_twice(tmp_path):
    (tmp_path / "a").mkdir()
    assert settings_edits.next_folder(tmp_path / "a", "nnei").name == "a"
    (tmp_path / "a" / "manifest.json").touch()
    assert settings_edits.next_folder(tmp_path / "a", "nnei").name == "a_2"


def test_a_saved_rig_still_finds_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    named = {"brain.background": "lfp.npy", "brain.after_discharge.recording": "seizure.npy"}
    (tmp_path / "rigs").mkdir()
    settings_edits.save(load_rig("sim-awake", named).as_table(), tmp_path / "rigs/copy.toml")
    brain = load_rig(tmp_path / "rigs/copy.toml").brain
    assert (brain.background, brain.after_discharge.recording) == tuple(str(tmp_path / name) for name in named.values())
