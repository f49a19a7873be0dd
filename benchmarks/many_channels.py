"""Time and peak memory of the full verdict on many channels, beside a script that computes only the bare formula."""

import json
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from scipy.signal import lfilter

from tests.helpers.command import COMMAND

RATE_HZ, PULSES, PERIOD, EVERY_S, FIRST_S = 2048, 40, 256, 9, 5
RUNS = 5


def header(channels, seconds):
    labels = [f"{chr(65 + place // 16)}{place % 16 + 1}" for place in range(channels)] + ["Trigger"]
    head = f"{0:<8}{'X X X X':<80}{'Startdate X':<80}01.01.2600.00.00{256 * (channels + 2):<8}{'':<44}"
    head += f"{seconds:<8}{1:<8}{channels + 1:<4}" + "".join(f"{label:<16}" for label in labels)
    fields = [("", "", 80), ("uV", "", 8), (-3276.8, -32768, 8), (3276.7, 32767, 8), (-32768, -32768, 8)]
    for signal, trigger, width in [*fields, (32767, 32767, 8), ("", "", 80), (RATE_HZ, RATE_HZ, 8), ("", "", 32)]:
        head += f"{signal:<{width}}" * channels + f"{trigger:<{width}}"
    return head.encode()


def write_edf(path, channels, seconds):
    """Coloured noise, mains with two harmonics and artefacts everywhere. One channel in four responds."""
    rng, state = np.random.default_rng(channels), np.zeros((channels, 1))
    after_s = np.arange(PERIOD) / RATE_HZ
    response = -150 * (after_s / 0.02) ** 2 * np.exp(2 - 2 * after_s / 0.02)
    artefact = np.append([1500.0, -900.0, 120.0], np.zeros(PERIOD - 3))
    shapes = np.outer(np.arange(channels) % 4 == 0, response) + np.outer(rng.uniform(0.2, 1, channels), artefact)
    hum_uv = rng.uniform(2, 20, (channels, 1))
    with path.open("wb") as file:
        file.write(header(channels, seconds))
        for second in range(seconds):
            slow, state = lfilter([1], [1, -0.99], 5 * rng.standard_normal((channels, RATE_HZ)), zi=state)
            angles = 2 * np.pi * 50.02 * (second + np.arange(RATE_HZ) / RATE_HZ)
            hum = np.sin(angles) + 0.3 * np.sin(3 * angles) + 0.1 * np.sin(5 * angles)
            signals_uv = slow + 2 * rng.standard_normal(slow.shape) + hum_uv * hum
            trigger, into = np.zeros(RATE_HZ), (second - FIRST_S) % EVERY_S
            if second >= FIRST_S and into < PULSES * PERIOD / RATE_HZ and second - into + EVERY_S <= seconds + 3:
                signals_uv += np.tile(shapes, RATE_HZ // PERIOD)
                trigger = np.arange(RATE_HZ) % PERIOD < 4
            file.write(np.vstack([np.rint(10 * signals_uv), trigger]).astype("<i2").tobytes())
    return path


def measure(command, out):
    """Seconds, and the peak MB of the process with all its children. Looking is rare, since it takes from a core."""
    with out.open("wb") as file:
        start_s, ended, peak = time.perf_counter(), threading.Event(), 0
        process = psutil.Popen(command, stdout=file, env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""})  # as installed

        def look():
            nonlocal peak
            while not ended.wait(0.1):
                peak = max(peak, _resident(process))

        threading.Thread(target=look, daemon=True).start()
        code = process.wait()
        ended.set()
    assert code == 0, command
    return time.perf_counter() - start_s, peak / 1e6


def _resident(process):
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0


def ours(path, *options):
    return [*COMMAND, "analyze", "evoked", path, "--all-channels", *options]


def check_agreement(path, script, out):
    """Both must have done the same job: --raw gives the script's numbers, and the verdict finds what was put in."""
    measure(script, out)
    bare = json.loads(out.read_text())
    for options in (["--raw"], []):
        measure(ours(path, "--json", *options), out)
        trains = [result["trains"] for result in json.loads(out.read_text())["results"]]
        for key in ("w", "nnei") if options else ():
            np.testing.assert_allclose(
                [[row[key] for row in own] for own in trains], np.transpose([row[key] for row in bare])
            )
    responds = np.array([[row["responds"] for row in own] for own in trains])
    silent = np.delete(responds, np.s_[::4], axis=0)
    print(f"--raw agrees with the script. Responses: {responds[::4].sum()} of {responds[::4].size} found, ", end="")
    print(f"and {silent.sum()} of {silent.size} where there are none.")


def main():
    with tempfile.TemporaryDirectory() as folder:
        out, path = Path(folder, "out"), write_edf(Path(folder, "64.edf"), 64, 600)
        script = [sys.executable, Path(__file__).with_name("bare_formula.py"), path]
        check_agreement(path, script, out)
        commands = {"script": script, "--json": ours(path, "--json"), "tables": ours(path)}
        runs = np.median([[measure(command, out) for command in commands.values()] for _ in range(RUNS)], axis=0)
        for name, (seconds, memory_mb) in zip(commands, runs, strict=True):
            print(f"{name}: {seconds:.2f} s, {memory_mb:.0f} MB: ratios {np.round([seconds, memory_mb] / runs[0], 2)}")
        for channels, seconds in ((256, 600), (64, 6000)):
            path = write_edf(Path(folder, "large.edf"), channels, seconds)
            large = np.array(measure(ours(path, "--json"), out))
            print(f"{channels} channels, {seconds} s: {large[0]:.1f} s, {large[1]:.0f} MB: ", end="")
            print(f"ratios to 64 channels, 600 s {np.round(large / runs[1], 2)}")


if __name__ == "__main__":
    main()
