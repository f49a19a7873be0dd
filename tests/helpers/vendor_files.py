"""Made-up recordings as the makers' programs save them, written field by field. Samples are given in µV."""

import json
import struct
from datetime import datetime, timedelta

import numpy as np
from scipy.io import savemat

STEP_UV = 0.25


def counts(values, dtype="<i2"):
    return np.rint(np.asarray(values) / STEP_UV).astype(dtype)


def at(times_s, rate_hz):
    return np.rint(np.asarray(times_s) * rate_hz).astype(np.int64)


def table(dtype, count=1, **columns):
    rows = np.zeros(count, dtype)
    for name, column in columns.items():
        rows[name] = column
    return rows.tobytes()


class Bytes(bytearray):
    def put(self, offset, layout, *values):
        self.extend(bytes(max(0, offset + struct.calcsize(f"<{layout}") - len(self))))
        struct.pack_into(f"<{layout}", self, offset, *values)

    def add_block(self, data):
        """At the next multiple of 512 bytes, whose number it returns."""
        self.extend(bytes(-len(self) % 512))
        block = len(self) // 512
        self.extend(data)
        return block


def both_edges(onsets, width):
    """The times of all edges, and whether each rises."""
    return np.ravel([onsets, np.add(onsets, width)], order="F"), np.resize([True, False], 2 * len(onsets))


def open_ephys(root, rate_hz, values, numbers, rises, *, old=False, place=(1, 1), date_ms=None, message=None):
    """``numbers`` and ``rises`` count samples. The last rise has no fall, and the synchronised clock is 7 s off."""
    folder = root / "Record Node 104" / f"experiment{place[0]}" / f"recording{place[1]}"
    signal, ttl, text = (folder / name for name in ("continuous/Board-100.0", "events/Board-100.0/TTL", "events/Text"))
    edges, rising = (each[:-1] for each in both_edges(rises, 3))
    streams = {signal: numbers, ttl: edges} | ({text: [message[0]]} if message else {})
    for where, own in streams.items():
        where.mkdir(parents=True)
        np.save(where / ("timestamps" if old else "sample_numbers"), np.asarray(own, np.int64))
        if not old:
            np.save(where / "timestamps", np.divide(own, rate_hz) + 7)
    counts(values).tofile(signal / "continuous.dat")
    np.save(ttl / ("channel_states" if old else "states"), np.where(rising, 2, -2).astype("<i2"))
    if old:
        np.save(ttl / "channels", np.full(len(edges), 2, "<u2"))
    if message:
        np.save(text / "text", np.array([message[1].encode()]))
    if date_ms:
        (folder / "sync_messages.txt").write_text(
            f"Software Time (milliseconds since midnight Jan 1st 1970 UTC): {date_ms}\n"
        )
    channels = [{"channel_name": "CH1", "bit_volts": STEP_UV, "units": "uV"}]
    events = [
        {"folder_name": f"{each.relative_to(folder / 'events').as_posix()}/", "channel_name": each.name}
        for each in list(streams)[1:]
    ]
    structure = {
        "continuous": [{"folder_name": "Board-100.0/", "sample_rate": rate_hz, "channels": channels}],
        "events": [each | {"sample_rate": rate_hz} for each in events],
    }
    (folder / "structure.oebin").write_text(json.dumps(structure))


def open_ephys_legacy(folder, rate_hz, channels, numbers, rises, *, end="", time="093000"):
    """``numbers`` are those of each record's first sample."""
    folder.mkdir(exist_ok=True)
    head = f"header.version = 0.4;\nheader.date_created = '2-May-2023 {time}';\nheader.sampleRate = {rate_hz};\n"
    head = f"{head}header.bitVolts = {STEP_UV};\n".ljust(1024).encode()
    record = [("number", "<i8"), ("size", "<u2"), ("recording", "<u2"), ("values", ">i2", 1024), ("end", "u1", 10)]
    for name, values in channels.items():
        rows = counts(values[: 1024 * len(numbers)]).reshape(-1, 1024)
        body = table(record, len(rows), number=numbers, size=1024, values=rows, end=[*range(9), 255])
        (folder / f"100_{name}{end}.continuous").write_bytes(head + body)
    edges, rising = both_edges(rises, 3)
    body = table("<i8,<i2,u1,u1,u1,u1,<u2", len(edges), f0=edges, f2=3, f3=100, f4=rising, f5=1)
    (folder / f"all_channels{end}.events").write_bytes(head + body)
    (folder / f"messages{end}.events").write_text(f"{numbers[0]} Software time: 5@1000Hz\n{numbers[1]} saline\n")


def edf(path, rate_hz, values, notes):
    """``notes`` has the annotations of each record of 1 s, with | for the byte 20."""
    fields = [(8, "0"), (160, ""), (16, "02.05.2309.30.00"), (8, 768), (44, "EDF+D"), (8, len(notes)), (8, 1), (4, 2)]
    pairs = [(16, "CA1", "EDF Annotations"), (80, "", ""), (8, "uV", ""), (8, -8000, -1), (8, 8000, 1)]
    pairs += [(8, -32000, -32768), (8, 32000, 32767), (80, "", ""), (8, rate_hz, 150), (32, "", "")]
    fields += [(width, text) for width, *texts in pairs for text in texts]
    with path.open("wb") as file:
        file.write("".join(f"{text!s:{width}}" for width, text in fields).encode())
        for row, note in zip(counts(values).reshape(-1, rate_hz), notes, strict=True):
            file.write(row.tobytes() + note.replace("|", "\x14").encode().ljust(300, b"\0"))


def abf(path, version, rate_hz, sweeps, *, mode=5, starts_s=(), tags=(), tick_us=12.5, every_s=0.0, header_blocks=12):
    """Two channels in mV: the sweeps, and the same upside down."""
    values, file = np.concatenate(sweeps), Bytes(512 * (header_blocks if version == 1 else 1))
    ticks_hz, total, full_scale = 1e6 / tick_us if tick_us else 2 * rate_hz, 2 * len(values), 32.768 * STEP_UV
    data = file.add_block(counts([values, -values]).T.tobytes())
    lengths = [2 * len(sweep) for sweep in sweeps][: len(starts_s)]
    synch = file.add_block(table("<i4,<i4", len(starts_s), f0=at(starts_s, ticks_hz), f1=lengths))
    notes = [struct.pack("<i56shh", round(s * ticks_hz), text.encode("cp1252").ljust(56), 1, 0) for s, text in tags]
    tagged = file.add_block(b"".join(notes))
    if version == 1:
        file.put(0, "4sfhihi", b"ABF ", 1.8, mode, total, 0, len(sweeps))
        file.put(40, "iii", data, tagged, len(tags))
        file.put(92, "ii", synch, len(starts_s))
        file.put(120, "hfff", 2, 0.5e6 / rate_hz, 0, tick_us)
        file.put(178, "f", every_s)
        file.put(244, "ffi", full_scale, 10, 32768)
        file.put(410, "16h10s10s", 0, 1, *[-1] * 14, b"CA1".ljust(10), b"DG".ljust(10))
        file.put(602, "16s", b"mV".ljust(8) * 2)
        for gains in (730, 922, 1050):
            file.put(gains, "ff", 1, 1)
    else:
        protocol, inputs, texts = Bytes(512), Bytes(256), b"SSCH\0\0CA1\0DG\0mV\0"
        protocol.put(0, "hf8xf", mode, 1e6 / rate_hz, tick_us)
        protocol.put(62, "f", every_s)
        protocol.put(110, "ffi", full_scale, 10, 32768)
        for channel in (0, 1):
            inputs.put(128 * channel, "h26xf8xf4xf22xii", channel, 1, 1, 1, channel + 1, 3)
        sections = {0: (file.add_block(protocol), 512, 1), 1: (file.add_block(inputs), 128, 2), 10: (data, 2, total)}
        sections |= {9: (file.add_block(texts), len(texts), 3), 11: (tagged, 64, len(tags))}
        file.put(0, "4s4bII", b"ABF2", 0, 0, 6, 2, 512, len(sweeps))
        for section, entry in (sections | {15: (synch, 8, len(starts_s))}).items():
            file.put(76 + 16 * section, "IIq", *entry)
    path.write_bytes(file)


def atf(path, rate_hz, signals, starts_s):
    """``signals`` has the sweeps of each name."""
    order = [(name, sweep) for sweep in range(len(starts_s)) for name in signals]
    head = ["ATF\t1.0", f"3\t{len(order) + 1}", '"Comment=slice 2, left"']
    head += [f'"SweepStartTimesMS={",".join(f"{1000 * each:.3f}" for each in starts_s)}"']
    head += ["\t".join(['"Signals="', *(f'"{name}"' for name, _ in order)])]
    head += ["\t".join(['"Time (s)"', *(f'"Trace #{sweep + 1} (mV)"' for _, sweep in order)])]
    columns = [signals[name][sweep] / 1000 for name, sweep in order]
    rows = np.transpose([np.arange(len(columns[0])) / rate_hz, *columns])
    np.savetxt(path, rows, "%.8g", "\t", "\r\n", "\r\n".join(head), comments="")


def neuralynx_header(**fields):
    fields = {"FileType": "NCS", "FileVersion": 3.4, "AcquisitionSystem": "AcqSystem1 ATLAS"} | fields
    lines = [
        "######## Neuralynx Data File Header",
        "-TimeCreated 2023/05/02 09:30:00",
        '-ApplicationName Pegasus "2.1"',
    ]
    return "\r\n".join([*lines, *(f"-{key} {value}" for key, value in fields.items()), ""]).encode().ljust(16384, b"\0")


def ncs(path, rate_hz, values, stamps_s, valid=512):
    """The input is inverted, as Cheetah's is by default."""
    path.parent.mkdir(exist_ok=True)
    rows = np.full((len(stamps_s), 512), 9999, "<i2")
    used = np.arange(512) < np.broadcast_to(valid, len(rows))[:, None]
    rows[used] = -counts(values[: used.sum()])
    head = neuralynx_header(
        AcqEntName=path.stem.split("_")[0],
        ADChannel=path.stem[3],
        SamplingFrequency=rate_hz,
        ADBitVolts=f"{STEP_UV / 1e6:.9f}",
        InputInverted=True,
        InputRange=8192,
    )
    body = table("<u8,<u4,<u4,<u4,(512,)<i2", len(rows), f0=at(stamps_s, 1e6), f2=rate_hz, f3=valid, f4=rows)
    path.write_bytes(head + body)


def neuralynx_events(path, times_s, words, note):
    texts = [f"TTL Input on AcqSystem1_0 board 0 port 1 value (0x{word:04X})." for word in words]
    columns = {"f1": at([*times_s, note[0]], 1e6), "f3": [*words, 0], "f5": [*texts, note[1]]}
    body = table("S6,<u8,<i2,<i2,S38,S128", len(words) + 1, **columns)
    path.write_bytes(neuralynx_header(FileType="Event", AcqEntName="Events") + body)


def tdt(block, rate_hz, values, *, date_s=1.7e9, floats=True, lost=(), onsets_s=(), chunk=100):
    """The chunks with the numbers ``lost`` never reached the disk. The files are named as Synapse names them."""
    block.mkdir(parents=True)
    samples = (np.asarray(values) / 1e6).astype("<f4") if floats else counts(values)
    numbers = np.delete(np.arange(len(values) // chunk), list(lost))
    entry, kind = "<i4,<i4,S4,<u2,<u2,<f8,<i8,<i4,<f4", 0 if floats else 2
    index = table(entry) + table(entry, f1=0x8801, f2=b"\1", f5=date_s)
    stream = {"f5": date_s + numbers * chunk / rate_hz, "f6": numbers * chunk * samples.itemsize}
    index += table(entry, len(numbers), f1=0x8101, f2=b"EEG1", f3=1, f7=kind, f8=rate_hz, **stream)
    index += table(entry, len(onsets_s), f1=0x101, f2=b"Stim", f5=np.add(date_s, onsets_s), f6=np.float64(1).view("i8"))
    shared = {"HeadName": "x", "Enabled": 1, "CircType": 0, "NumChan": 1, "StrobeMode": 0, "NumPoints": chunk}
    stores = [
        {"StoreName": name, "TankEvType": code, "DataFormat": kind, "SampleFreq": rate_hz} | shared
        for name, code in (("EEG1", 0x8101), ("Stim", 0x101))
    ]
    listed = ("".join(f"NAME={key};TYPE=L;VALUE={value};\n" for key, value in each.items()) for each in stores)
    files = {"tsq": index, "tev": samples.tobytes(), "Tdx": b"", "Tbk": "[STOREHDRITEM]".join(listed).encode()}
    for ending, content in files.items():
        (block / f"Kindling_{block.name}.{ending}").write_bytes(content)


def brainvision(path, rate_hz, values, starts, onsets):
    """``starts`` has the time of each segment, by its first sample."""
    counts(values).tofile(path.with_suffix(".eeg"))
    head = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", f"DataFile={path.stem}.eeg"]
    head += ["MarkerFile=marks.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED", "NumberOfChannels=1"]
    head += [f"SamplingInterval={1e6 / rate_hz}", "[Binary Infos]", "BinaryFormat=INT_16", "[Channel Infos]"]
    path.write_text("\n".join([*head, f"Ch1=CA1,,{STEP_UV},µV", ""]), "utf-8")
    dates = {sample: datetime(2023, 5, 2, 23, 59, 50) + timedelta(seconds=s) for sample, s in starts.items()}
    marks = [f"New Segment,,{sample + 1},1,0,{date:%Y%m%d%H%M%S%f}" for sample, date in dates.items()]
    marks += [f"Stimulus,S  1,{onset + 1},1,0" for onset in onsets]
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    path.with_name("marks.vmrk").write_text("\n".join(lines + [f"Mk{n + 1}={mark}" for n, mark in enumerate(marks)]))


def xdf(path, streams):
    """Each stream has a name, a type, a stated rate, stamps, and the values of one channel."""

    def chunk(tag, stream, content):
        return b"\x08" + struct.pack("<QHI", len(content) + 6, tag, stream) + content

    with path.open("wb") as file:
        file.write(b"XDF:")
        for number, (name, kind, rate_hz, stamps_s, values) in enumerate(streams, 1):
            is_signal = np.asarray(values).dtype.kind == "f"
            channel = "<channels><channel><label>CA1</label><unit>uV</unit></channel></channels>" * is_signal
            xml = f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count><desc>{channel}</desc>"
            xml += f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{'float' if is_signal else 'int'}32"
            file.write(chunk(2, number, f"{xml}</channel_format></info>".encode()))
            file.write(b"".join(chunk(4, number, struct.pack("<dd", time_s, 0)) for time_s in (80, 85)))
            for part in np.array_split(np.arange(len(values)), 10):
                columns = {"f0": 8, "f1": 80 + stamps_s[part], "f2": np.asarray(values)[part]}
                rows = table(f"u1,<f8,{'<f4' if is_signal else '<i4'}", len(part), **columns)
                file.write(chunk(3, number, b"\x04" + struct.pack("<I", len(part)) + rows))


def blackrock(path, rate_hz, parts, onsets_s=()):
    """Version 2.3. ``parts`` are pairs of start time and samples."""
    file = Bytes(380)
    file.put(0, "8sBBI", b"NEURALCD", 2, 3, 380)
    file.put(286, "II4H8xI", 30_000 // rate_hz, 30_000, 2023, 5, 2, 2, 1)
    file.put(314, "2sH16s2x4h16s", b"CC", 1, b"CA1", -32000, 32000, -8000, 8000, b"uV")
    for start_s, values in parts:
        file += struct.pack("<BII", 1, round(start_s * 30_000), len(values)) + counts(values).tobytes()
    path.write_bytes(file)
    if len(onsets_s):
        head, (edges, rising) = Bytes(368), both_edges(at(onsets_s, 30_000), 30)
        head.put(0, "8sBBH4I4H", b"NEURALEV", 2, 3, 1, 368, 104, 30_000, 30_000, 2023, 5, 2, 2)
        head.put(332, "I8sH", 1, b"NEUEVWAV", 1)
        body = table("<u4,<u2,u1,u1,<u2,S94", len(edges), f0=edges, f2=1, f4=0xFF00 + 4 * rising)
        path.with_suffix(".nev").write_bytes(head + body)


def eeglab(path, rate_hz, epochs, onset, *, hdf5=False):
    """One channel, and a mark at the sample ``onset`` of each epoch."""
    count, length = np.shape(epochs)
    latencies = 1.0 + onset + length * np.arange(count)
    data = np.transpose(epochs)[None].astype("f4") if count > 1 else np.array(epochs, "f4")
    sizes = {"srate": float(rate_hz), "nbchan": 1.0, "pnts": float(length), "trials": float(count)}
    if not hdf5:
        events = np.array([("stim", each) for each in latencies], [("type", "O"), ("latency", "O")])
        savemat(path, sizes | {"data": data, "event": events, "chanlocs": {"labels": "CA1"}}, appendmat=False)
        return
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        letters = {
            name: np.array([[*map(ord, text)]], "u2")
            for name, text in (("chanlocs/labels", "CA1"), ("event/type", "stim"))
        }
        for name, value in (sizes | letters | {"data": data, "event/latency": latencies[0]}).items():
            node = file.create_dataset(f"EEG/{name}", data=np.atleast_2d(value).T)
            node.attrs["MATLAB_class"] = np.bytes_({"u2": "char", "f4": "single", "f8": "double"}[node.dtype.str[1:]])
        for name in ("EEG", "EEG/chanlocs", "EEG/event"):
            file[name].attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def in_blocks(rate_hz, parts, sizes):
    """The start time and the counts of each block, in lengths that take turns."""
    for start_s, values in parts:
        edges = np.cumsum(np.resize(sizes, len(values)))
        edges = [0, *edges[edges < len(values)]]
        yield from zip(start_s + np.divide(edges, rate_hz), np.split(counts(values), edges[1:]), strict=True)


def plexon(path, rate_hz, parts, onsets_s):
    """Version 106, with spikes of 12 bits and signals of 16."""
    file = Bytes(7504 + 1020 + 296 + 296)
    file.put(0, "4si128x4i8x3i", b"PLEX", 106, 40_000, 1, 1, 1, 2023, 5, 2)
    file.put(202, "BBHH", 12, 16, 3000, round(32768 * STEP_UV))
    file.put(7504 + 1020, "32si", b"Stim", 1)
    file.put(7504 + 1020 + 296, "32s5i", b"FP01", 0, rate_hz, 2, 1, 500)
    for start_s, block in in_blocks(rate_hz, parts, [100, 37, 64]):
        file += struct.pack("<HHI4H", 5, 0, round(start_s * 40_000), 0, 0, 1, len(block)) + block.tobytes()
    for tick in at(onsets_s, 40_000):
        file += struct.pack("<HHI4H", 4, 0, tick, 1, 0, 0, 0)
    path.write_bytes(file)


def spike2(path, rate_hz, parts, onsets_s, key_s, *, starts_low=True):
    """Version 6, with ticks of 10 µs: a waveform, a level, and the keyboard with the key w."""
    file, period = Bytes(512 + 140 * 32), 100_000 // rate_hz
    file.put(0, "h18xhh6xh12xd", 6, 10, 1, 32, 1e-6)
    edges = np.array([1] * (not starts_low) + both_edges(at(onsets_s, 1e5), 100)[0].tolist(), "<i4")
    waves = [(round(s * 1e5), block) for s, block in in_blocks(rate_hz, parts, [2000])]
    channels = {
        0: (b"CA1", 1, [(tick, tick + period * (len(each) - 1), len(each), each.tobytes()) for tick, each in waves]),
        1: (b"Stim", 4, [(edges[0], edges[-1], len(edges), edges.tobytes())]),
        30: (b"Keyboard", 5, [(*at([key_s] * 2, 1e5), 1, struct.pack("<i4s", round(key_s * 1e5), b"w"))]),
    }
    for number, (title, kind, blocks) in channels.items():
        link, own = 512 + 140 * number + 6, 512 + 140 * number
        for first, last, items, data in blocks:
            place = 512 * file.add_block(struct.pack("<iiiihh", -1, -1, first, last, number + 1, items) + data)
            file.put(link, "i", place)
            link = place + 4
        file.put(own + 14, "h", len(blocks))
        file.put(own + 102, "ih10pfB", period, 0, title, rate_hz, kind)
        file.put(own + 124, *(("ff6p", 6553.6 * STEP_UV, 0, b"uV") if kind == 1 else ("B", starts_low)))
    path.write_bytes(file)


def intan(path, rate_hz, values, numbers, onsets):
    """RHD of version 1.0, whose blocks have 60 samples: one amplifier channel, and the digital input 3."""

    def texts(*each):
        return b"".join(struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le") for text in each)

    head = struct.pack("<Ihhf36x", 0xC6912702, 1, 0, rate_hz) + texts("", "", "") + struct.pack("<h", 1)
    head += texts("Port A", "A") + struct.pack("<3h", 1, 2, 1)
    for name, order, kind in (("A-000", 0, 0), ("DIN-03", 3, 4)):
        head += texts(name, name) + struct.pack("<4h20x", order, order, kind, 1)
    words = np.zeros(len(values), "<u2")
    words[np.add.outer(onsets, range(3))] = 8
    columns = {"f0": numbers, "f1": np.rint(values / 0.195) + 32768, "f2": words}
    rows = {name: np.reshape(column, (-1, 60)) for name, column in columns.items()}
    path.write_bytes(head + table("(60,)<u4,(60,)<u2,(60,)<u2", len(values) // 60, **rows))


def winwcp(path, rate_hz, sweeps, starts_s, ranges_v):
    """Each sweep has a multiple of 256 samples."""
    fields = {"VER": 8, "NC": 1, "NR": len(sweeps), "NBA": 2, "NBD": len(sweeps[0]) // 256, "ADCMAX": 32000}
    fields |= {"YN0": "CA1", "YU0": "mV", "YO0": 0, "YG0": 0.125}
    with path.open("wb") as file:
        file.write("".join(f"{key}={value}\r\n" for key, value in fields.items()).encode().ljust(1024, b"\0"))
        for sweep, start_s, range_v in zip(sweeps, starts_s, ranges_v, strict=True):
            file.write(struct.pack("<12s4f", b"ACCEPTEDTEST", 1, start_s, 1 / rate_hz, range_v).ljust(1024, b"\0"))
            file.write(counts(sweep / range_v).tobytes())
