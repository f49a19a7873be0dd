"""The published w and NNEI of every channel and train of an EDF file, and nothing else. It shares no code with us."""

import json
import sys

import mne
import numpy as np

raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error")
onsets = mne.find_events(raw, "Trigger", verbose="error")[:, 0]
signals, rate_hz, rows = raw._data[:-1], raw.info["sfreq"], []  # get_data() would copy it all
for train in np.split(onsets, np.flatnonzero(np.diff(onsets) > rate_hz) + 1):
    length = int(np.diff(train).min())
    epochs = signals[:, train[:, None] + np.arange(length)]
    epochs -= epochs.mean(axis=2, keepdims=True)
    z = epochs @ np.exp(-2j * np.pi * np.arange(length) / length)
    nnei = 1 - np.abs(z.mean(axis=1)) / np.sqrt(np.mean(np.abs(z) ** 2, axis=1))
    epochs /= np.linalg.norm(epochs, axis=2, keepdims=True)
    pairs = (epochs @ epochs.transpose(0, 2, 1))[:, *np.triu_indices(len(train), 1)]
    rows.append({"w": (np.sqrt(length - 3) * np.arctanh(pairs).mean(axis=1)).tolist(), "nnei": nnei.tolist()})
print(json.dumps(rows))
