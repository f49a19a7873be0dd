"""One known signal, written in each format by that format's own library, or byte by byte where it has none."""

import struct
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from tests.helpers.signals import add_at, alpha_wave, coloured_noise, onsets_of

RATE_HZ = 1000
STEP_UV = 0.1


@dataclass
class Known:
    """``samples`` has a row for each channel, in µV, on a grid of ``STEP_UV``. A1 responds, and A2 does not."""

    samples: np.ndarray
    onsets: np.ndarray
    names: tuple = ("A1", "A2")

    @property
    def counts(self):
        return np.rint(self.samples / STEP_UV).astype("<i2")

    @property
    def onsets_s(self):
        return self.onsets / RATE_HZ


def known(trains=1, pulses=16, every_s=6, seed=0):
    rng, count = np.random.default_rng(seed), trains * every_s * RATE_HZ
    onsets = np.concatenate([onsets_of(RATE_HZ, 8, pulses, 2 + every_s * train) for train in range(trains)])
    rows = [add_at(20 * coloured_noise(rng, count, RATE_HZ), onsets, np.array([900.0, -600])) for _ in range(2)]
    rows[0] = add_at(rows[0], onsets + 6, alpha_wave(RATE_HZ, 150))
    return Known(np.rint(np.array(rows) / STEP_UV) * STEP_UV, onsets)


def write_csv(path, data):
    rows = np.column_stack([np.arange(data.samples.shape[1]) / RATE_HZ, data.samples.T])
    head = ",".join(["time_s", *(f"{name} (µV)" for name in data.names)])
    np.savetxt(path, rows, ["%.3f"] + ["%.1f"] * len(data.names), ",", header=head, comments="", encoding="utf-8")


def write_npy(path, data):
    np.save(path, data.samples.T)


def write_npz(path, data):
    np.savez_compressed(path, lfp_uv=data.samples, fs=RATE_HZ, ch_names=data.names, onsets_s=data.onsets_s)


def write_mat(path, data):
    from scipy.io import savemat

    labels = np.array(data.names, dtype=object)
    fields = {"data": data.samples.T, "srate": RATE_HZ, "labels": labels, "unit": "uV", "onset_s": data.onsets_s}
    savemat(path, {"rec": fields})


def write_mat73(path, data):
    """MATLAB stores each array with its axes in reverse, and text as 16-bit numbers."""
    import h5py

    def put(name, values, kind="double"):
        file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name].ref

    def text(name, letters):
        return put(name, np.array([[ord(letter)] for letter in letters], "u2"), "char")

    with h5py.File(path, "w", userblock_size=512) as file:
        put("data", data.samples)
        put("Fs", [[float(RATE_HZ)]])
        put("onset_s", [data.onsets_s])
        text("unit", "µV")
        put("labels", np.array([[text(f"#refs#/{name}", name)] for name in data.names], h5py.ref_dtype), "cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_edf(path, data):
    import edfio

    signal, whole = (edfio.BdfSignal, edfio.Bdf) if path.suffix == ".bdf" else (edfio.EdfSignal, edfio.Edf)
    ranges = {"physical_range": (-3200, 3200), "digital_range": (-32000, 32000), "physical_dimension": "uV"}
    signals = [signal(row, RATE_HZ, label=name, **ranges) for name, row in zip(data.names, data.samples, strict=True)]
    whole(signals, annotations=[edfio.EdfAnnotation(time_s, None, "Stim") for time_s in data.onsets_s]).write(path)


def write_brainvision(path, data):
    data.counts.T.tofile(path.with_suffix(".eeg"))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    channels = "".join(f"Ch{number}={name},,{STEP_UV},µV\n" for number, name in enumerate(data.names, 1))
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(data.names)}\nSamplingInterval={1e6 / RATE_HZ}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}",
        "utf-8",
    )
    markers = "".join(f"Mk{number}=Stimulus,S  1,{onset + 1},1,0\n" for number, onset in enumerate(data.onsets, 1))
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{markers}", "utf-8"
    )


def write_fif(path, data):
    import mne

    raw = mne.io.RawArray(data.samples * 1e-6, mne.create_info(list(data.names), RATE_HZ, "seeg"), verbose="error")
    raw.set_annotations(mne.Annotations(data.onsets_s, 0, "stim")).save(path, verbose="error")


def new_nwb():
    from pynwb import NWBFile

    return NWBFile(
        session_description="made up", identifier="made-up", session_start_time=datetime(2020, 1, 1, tzinfo=UTC)
    )


def save_nwb(path, file):
    from pynwb import NWBHDF5IO

    with NWBHDF5IO(path, "w") as out:
        out.write(file)


def write_nwb(path, data, **series):
    from pynwb.ecephys import ElectricalSeries

    file = new_nwb()
    group = file.create_electrode_group("A", "made up", "CA1", file.create_device("amplifier"))
    file.add_electrode_column("label", "the contact")
    for name in data.names:
        file.add_electrode(group=group, location="CA1", label=name)
    region = file.create_electrode_table_region(list(range(len(data.names))), "all")
    series = series or {"rate": float(RATE_HZ)}
    file.add_acquisition(
        ElectricalSeries(name="lfp", data=data.counts.T, electrodes=region, conversion=STEP_UV * 1e-6, **series)
    )
    pulses = file.create_time_intervals("stimulation", "pulses")
    for time_s in data.onsets_s:
        pulses.add_interval(time_s, time_s + 2e-4)
    save_nwb(path, file)


def write_xdf(path, data, stamps_s=None):
    """The markers' clock is 40 s ahead of the amplifier's, as the clock offsets tell."""

    def chunk(tag, stream, content):
        body = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + content
        return struct.pack("<BI", 4, len(body)) + body

    def header(stream, name, rate_hz, kind, labels):
        channels = "".join(f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels)
        xml = (
            f"<info><name>{name}</name><type>x</type><channel_count>{len(labels)}</channel_count><nominal_srate>"
            f"{rate_hz}</nominal_srate><channel_format>{kind}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        offsets = [struct.pack("<dd", time_s, 40.0 * (1 - stream)) for time_s in (100.0, 105.0)]
        return chunk(2, stream, xml.encode()) + b"".join(chunk(4, stream, offset) for offset in offsets)

    rows = np.zeros(data.samples.shape[1], [("size", "u1"), ("stamp", "<f8"), ("values", "<f4", len(data.names))])
    rows["size"], rows["values"] = 8, data.samples.T
    rows["stamp"] = 100 + (np.arange(len(rows)) / RATE_HZ if stamps_s is None else stamps_s)
    with path.open("wb") as file:
        file.write(b"XDF:" + chunk(1, None, b"<info><version>1.0</version></info>"))
        file.write(header(1, "amp", RATE_HZ, "float32", data.names) + header(2, "marks", 0, "string", ["m"]))
        for part in np.array_split(rows, len(rows) // 500):
            file.write(chunk(3, 1, struct.pack("<BI", 4, len(part)) + part.tobytes()))
        for stamp_s in rows["stamp"][data.onsets] + 40:
            file.write(chunk(3, 2, struct.pack("<BIBdBB", 4, 1, 8, stamp_s, 1, 5) + b"pulse"))


def write_trc(path, data, stretches=((0, 0),)):
    """Micromed's header of type 4. Samples are unsigned, about a ground of 32768.

    ``stretches`` has the first sample of each, as it was recorded and as it is stored.
    """
    labels = b"".join(
        struct.pack("<2x6s6s5ih8xH", name.encode(), b"G2", 0, 65535, 32768, -32768, 32768, 0, 1).ljust(128, b"\0")
        for name in data.names
    )
    triggers = b"".join(struct.pack("<IH", onset, 1) for onset in data.onsets) + b"\xff" * 6
    zones = {"ORDER": np.arange(len(data.names), dtype="<u2").tobytes(), "LABCOD": labels, "TRIGGER": triggers}
    zones["TRONCA"] = np.array([*stretches, (0, 0)], "<u4").tobytes()
    table, body = b"", b""
    for name in _TRC_ZONES:
        content = zones.get(name, bytes(_TRC_ZONES[name]))
        table += struct.pack("<8sII", name.ljust(8).encode(), 640 + len(body), len(content))
        body += content
    head = b"* MICROMED  Brain-Quick file *\0\x1a".ljust(128) + bytes([1, 1, 120, 12, 0, 0]) + bytes(4)
    head += struct.pack("<IHHHH", 640 + len(body), len(data.names), 2 * len(data.names), RATE_HZ, 2)
    samples = (np.rint(data.samples.T) + 32768).astype("<u2")
    path.write_bytes((head.ljust(175, b"\0") + b"\x04" + table).ljust(640, b"\0") + body + samples.tobytes())


_TRC_ZONES = {"ORDER": 0, "LABCOD": 0, "NOTE": 44, "FLAGS": 8, "TRONCA": 8, "IMPED_B": 2, "IMPED_E": 2, "MONTAGE": 0}
_TRC_ZONES |= {"COMPRESS": 0, "AVERAGE": 0, "HISTORY": 0, "DVIDEO": 0, "EVENT A": 12, "EVENT B": 12, "TRIGGER": 0}

WRITERS = {
    "x.csv": write_csv,
    "x.npy": write_npy,
    "x.npz": write_npz,
    "x.mat": write_mat,
    "x73.mat": write_mat73,
    "x.edf": write_edf,
    "x.bdf": write_edf,
    "x.vhdr": write_brainvision,
    "x_raw.fif": write_fif,
    "x.nwb": write_nwb,
    "x.xdf": write_xdf,
    "x.trc": write_trc,
}
