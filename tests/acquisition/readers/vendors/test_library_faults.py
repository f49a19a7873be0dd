"""What Neo 0.14.6 and MNE 1.13 make of sound files.

A test here fails when its library changes. Then read the format's module in ``acquisition/readers/vendors``, and take
out the correction that is no longer needed. Where the samples are compared, the library also vouches for our writer.
"""

import mne
import numpy as np
import pytest
from neo import rawio

from acquisition.readers.neo_files import releaser
from tests.helpers import vendor_files as write
from tests.helpers.recording_files import known, write_trc

pytestmark = pytest.mark.filterwarnings("ignore")
VALUES = np.arange(6000.0) % 1000 + 1
PAUSED = np.arange(6000) + 9000 * (np.arange(6000) >= 2048)
PARTS = [(0, VALUES[:2000]), (11, VALUES[2000:])]


def parsed(name, path, **options):
    source = getattr(rawio, f"{name}RawIO")(str(path), **options)
    try:
        source.parse_header()
    finally:
        releaser(source)()
    return source


def samples(source, segment=0):
    counts = source.get_analogsignal_chunk(0, segment, None, None, 0)
    return source.rescale_signal_raw_to_float(counts, "float64", 0)[:, 0]


def events(source, channel=0, segment=0):
    stamps, _, labels = source.get_event_timestamps(0, segment, channel)
    return source.rescale_event_timestamp(stamps, "float64", channel).tolist(), labels.tolist()


def starts_s(source):
    return [source.get_signal_t_start(0, segment, 0) for segment in range(source.segment_count(0))]


@pytest.mark.parametrize(("old", "event_s"), [(True, 0.001), (False, 8)])
def test_neo_joins_an_open_ephys_loss_and_misplaces_its_events(tmp_path, old, event_s):
    write.open_ephys(tmp_path, 1000, VALUES, PAUSED, [1000, 2000], old=old)
    source = parsed("OpenEphysBinary", tmp_path)
    assert (starts_s(source), events(source)[0]) == ([0], pytest.approx([event_s]))
    assert np.array_equal(samples(source), VALUES)


def test_neo_fills_a_pause_in_legacy_open_ephys_and_gives_both_edges(tmp_path):
    write.open_ephys_legacy(tmp_path, 1000, {"CH1": VALUES}, PAUSED[:5120:1024], [1000])
    source = parsed("OpenEphys", tmp_path)
    assert events(source) == ([1, 1.003], ["3#100#1"] * 2)
    assert np.array_equal(samples(source), np.insert(VALUES[:5120], 2048, np.zeros(9000)))


@pytest.mark.parametrize("version", [1, 2])
def test_neo_misreads_axon_tags_and_sweeps(tmp_path, version):
    path, sweeps = tmp_path / "x.abf", np.split(VALUES, 2)
    write.abf(path, version, 1000, sweeps, tags=[(2, "wash")])
    source = parsed("Axon", path)
    assert (starts_s(source), samples(source)) == ([0], pytest.approx(VALUES / 1000))
    assert events(source)[0] == [160 if version == 2 else 0]
    assert events(source)[1] != ["wash"]
    write.abf(tmp_path / "y.abf", version, 1000, sweeps, mode=1, starts_s=[0, 5])
    assert parsed("Axon", tmp_path / "y.abf").get_signal_size(0, 0, 0) == 3000 / 12.5
    write.abf(tmp_path / "z.abf", version, 1000, sweeps, starts_s=[0, 5], tick_us=0)
    assert starts_s(parsed("Axon", tmp_path / "z.abf")) == [0, 10]


def test_neo_takes_a_gain_from_the_samples_of_an_old_axon_file(tmp_path):
    write.abf(tmp_path / "x.abf", 1, 1000, [np.full(3000, write.STEP_UV)], mode=3, header_blocks=4)
    assert samples(parsed("Axon", tmp_path / "x.abf"))[0] != pytest.approx(write.STEP_UV / 1000)


def test_neo_parts_neuralynx_at_a_stray_stamp_and_refuses_a_pause(tmp_path):
    write.ncs(tmp_path / "a/CSC1.ncs", 1000, VALUES, [1, 1.512, 2.024001])
    source = parsed("Neuralynx", tmp_path / "a")
    assert (source.segment_count(0), samples(source)) == (2, pytest.approx(VALUES[:1024]))
    write.ncs(tmp_path / "b/CSC1.ncs", 1000, VALUES, [1, 1.512, 9])
    with pytest.raises(ValueError, match="gap_tolerance_ms"):
        parsed("Neuralynx", tmp_path / "b")
    write.ncs(tmp_path / "c/CSC1.ncs", 1000, VALUES, [1, 1.1], [100, 512])
    assert samples(parsed("Neuralynx", tmp_path / "c"))[100] == pytest.approx(-9999 * write.STEP_UV)


def test_neo_calls_tdt_volts_microvolts_and_joins_a_loss(tmp_path):
    write.tdt(tmp_path / "b", 1000, VALUES, lost=[58], onsets_s=[1])
    source = parsed("Tdt", next(tmp_path.rglob("*.tsq")))
    assert (source.header["signal_channels"]["units"][0], starts_s(source)) == ("uV", [0])
    assert samples(source)[:5800] == pytest.approx(VALUES[:5800] / 1e6)
    assert events(source) == ([1], [str(0x3FF << 52)])


def test_neo_misreads_plexon(tmp_path):
    write.plexon(tmp_path / "x.plx", 1000, PARTS, [1])
    source = parsed("Plexon", tmp_path / "x.plx", progress_bar=False)
    (channel,) = source.header["signal_channels"]
    assert (starts_s(source), events(source), channel["units"]) == ([0], ([1], ["0"]), "")
    assert channel["gain"] == pytest.approx(16 * write.STEP_UV / 1000)
    assert source._data_blocks[5][0]["cumsum"][1] == 37  # though the first block has 100 samples


def test_neo_gives_both_edges_of_a_spike2_level_and_the_number_of_a_key(tmp_path):
    write.spike2(tmp_path / "x.smr", 1000, PARTS, [1], 1.5)
    source = parsed("Spike2", tmp_path / "x.smr")
    assert (starts_s(source), samples(source, 1)) == (pytest.approx([0, 11]), pytest.approx(VALUES[2000:]))
    assert (events(source)[0], events(source, 1)[1]) == (pytest.approx([1, 1.001]), ["119"])


def test_mne_fills_a_blackrock_pause_and_neo_gives_both_edges(tmp_path):
    write.blackrock(tmp_path / "x.ns3", 1000, PARTS, [1])
    assert mne.io.read_raw_nsx(tmp_path / "x.ns3", verbose="error").n_times == 15_000
    assert events(parsed("Blackrock", tmp_path / "x.ns3", nsx_to_load=[]))[0] == [1, 1.001]
    with pytest.raises(Exception, match="Inconsistent ns3 and nev"):
        parsed("Blackrock", tmp_path / "x.ns3")


def test_neo_refuses_intan_with_a_loss(tmp_path):
    write.intan(tmp_path / "x.rhd", 1000, VALUES, PAUSED, [5])
    with pytest.raises(Exception, match="not continuous"):
        parsed("Intan", tmp_path / "x.rhd")
    assert "board-DIGITAL-IN" in rawio.intanrawio.stream_name_to_file_prefix_rhd.values()


def test_neo_starts_each_winwcp_sweep_at_zero_with_the_last_range(tmp_path):
    write.winwcp(tmp_path / "x.wcp", 1000, VALUES[:512].reshape(2, 256), [0, 30], [1, 2])
    source = parsed("WinWcp", tmp_path / "x.wcp")
    assert (starts_s(source), samples(source)) == ([0, 0], pytest.approx(2 * VALUES[:256] / 1000))


def test_neo_times_micromed_events_as_if_nothing_was_cut_out(tmp_path):
    write_trc(tmp_path / "x.trc", known(), [(4000, 0), (50_000, 1000)])
    source = parsed("Micromed", tmp_path / "x.trc")
    assert (starts_s(source), events(source, 0, 1)[0][0]) == ([4, 50], 6)


def test_mne_ignores_a_brainvision_pause(tmp_path):
    write.brainvision(tmp_path / "x.vhdr", 1000, VALUES, {0: 0, 2000: 11}, [3000])
    raw = mne.io.read_raw_brainvision(tmp_path / "x.vhdr", verbose="error")
    assert (raw.n_times, raw.annotations.onset.tolist()) == (6000, [2, 3])


def test_mne_misplaces_nihon_kohdens_marks(tmp_path):
    write.edf(tmp_path / "x.edf", 1000, VALUES[:2000], ["+0.000000||", "+1.000000||+1.350000|Seizure|"])
    assert set(mne.io.read_raw_edf(tmp_path / "x.edf", verbose="error").annotations.onset) == {1}


def test_mne_refuses_eeglab_epochs(tmp_path):
    write.eeglab(tmp_path / "x.set", 1000, VALUES.reshape(3, -1), 5)
    with pytest.raises(TypeError, match="number of trials"):
        mne.io.read_raw_eeglab(tmp_path / "x.set", verbose="error")
