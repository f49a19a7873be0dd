"""The operator's window: the cost of a frame, a blocked window, the time to stop, and memory over hours.

Name the parts to run, or none for all. It draws off screen unless QT_QPA_PLATFORM says otherwise.
"""

import os
import statistics
import sys
import tempfile
import time
from functools import partial

import numpy as np
import psutil
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from acquisition.gui.application import make_application, sharing_the_interpreter
from acquisition.gui.model.display_buffer import DisplayBuffer
from acquisition.gui.model.frames import make_frame
from acquisition.gui.model.signal_source import SignalSource
from acquisition.gui.traces import Traces
from drivers.amplifier import Block, StreamDescription
from drivers.lsl.library import load_pylsl
from protocols import events
from tests.helpers.command import virtual_bench
from tests.helpers.window_operator import at_the_window, until

RATE_HZ, CHANNELS, SPAN_S, SIZE = 2048, 64, 10, (1400, 900)
FRAMES, BLOCKED_S, STOPS, HOURS = 30, 5.0, 10, 3


def cpu_ms(action):
    began_s = time.process_time()
    action()
    return 1000 * (time.process_time() - began_s)


def frame():
    """From samples to a painted widget, with new samples in each frame. The ways take turns."""
    length, step = RATE_HZ * SPAN_S, RATE_HZ // 30
    samples = np.random.default_rng(0).normal(0, 20, (length + FRAMES * step, CHANNELS)).astype("float32")
    names = tuple(f"CH{column + 1}" for column in range(CHANNELS))
    buffer = DisplayBuffer(
        StreamDescription("noise", RATE_HZ, names, ("uV",) * CHANNELS, (1.0,) * CHANNELS, samples.dtype, "")
    )
    buffer(Block(0, samples, np.arange(len(samples)) / RATE_HZ))
    source = SignalSource(buffer.signal(0), [], (0,), frozenset())
    ours = Traces("", (SPAN_S,))
    ours.channels.offer(source)
    ours.channels.list.selectAll()
    ours.canvas.setFixedSize(*SIZE)

    ours.show()
    QTest.qWaitForWindowExposed(ours)

    def draw(first):
        ours.canvas.frame = make_frame(ours.request(source, first + length), ours.inks(source), ours.canvas.frame)
        ours.canvas.repaint()

    ways = (
        draw,
        pyqtgraphs_way(samples, length, auto=True),
        pyqtgraphs_way(samples, length, ds=-(-length // SIZE[0])),
    )
    costs_ms = [[cpu_ms(partial(way, first)) for way in ways] for first in range(0, FRAMES * step, step)]
    ours_ms, own_ms, tuned_ms = np.median(costs_ms, axis=0)
    painting_ms = statistics.median(cpu_ms(ours.canvas.repaint) for _ in range(FRAMES))
    assert len(ours.canvas.frame.request.columns) == CHANNELS
    print(
        f"{CHANNELS} channels by {SPAN_S} s: {ours_ms:.1f} ms of CPU, {painting_ms:.1f} ms on the window's thread\n"
        f"  pyqtgraph's peak downsampling, as it chooses: {own_ms:.1f} ms, ratio {ours_ms / own_ms:.2f}\n"
        f"  and told to keep one bin for each pixel: {tuned_ms:.1f} ms, ratio {ours_ms / tuned_ms:.2f}"
    )
    QApplication.closeAllWindows()


def pyqtgraphs_way(samples, length, **options):
    """With its best case: rows that are contiguous and offset already, and fixed axes."""
    lanes, places = np.ascontiguousarray(samples.T) + 200 * np.arange(CHANNELS, dtype="f4")[:, None], np.arange(length)
    view = pg.PlotWidget()
    view.resize(*SIZE)
    view.setRange(xRange=(0, length), yRange=(-100, 200 * CHANNELS), padding=0)
    curves = [view.plot(skipFiniteCheck=True) for _ in lanes]
    for curve in curves:
        curve.setDownsampling(method="peak", **options)
    view.show()
    QTest.qWaitForWindowExposed(view)

    def draw(first):
        for curve, lane in zip(curves, lanes, strict=True):
            curve.setData(places, lane[first : first + length])
        view.viewport().repaint()

    return draw


def spin(duration_s):
    """Python code, which competes with the devices' threads for the interpreter."""
    end_s = time.monotonic() + duration_s
    while time.monotonic() < end_s:
        pass


def blocked():
    """Six trains of 2 s, 1 s apart, on the virtual bench. All is judged from the recording."""
    settings = {"intensity_ua": 1.5, "baseline_s": 1.0, "rest_s": 1.0, "pulses": 16, "trains": 6}
    for name, block in (("never", None), ("asleep", time.sleep), ("computing", spin)):
        with (
            tempfile.TemporaryDirectory() as folder,
            virtual_bench(folder) as rig,
            at_the_window(folder, "nnei", rig, **{f"protocol__{key}": value for key, value in settings.items()}) as op,
        ):
            op.start()
            until(lambda op=op: len(op.session.rows) >= 2 or op.session.history.finished)
            if block:
                block(BLOCKED_S)
            session = op.ended()
            assert session.history.finished.status == "completed", session.history.finished.reason
            stamps_s = session.signal.field(0, session.signal.count, "stamp_s")
            high = session.trace("TTL1").read(0, session.signal.count) > 2.5
        lost = round((stamps_s[-1] - stamps_s[0]) * RATE_HZ) + 1 - len(stamps_s)
        onsets_s = (np.flatnonzero(high[1:] & ~high[:-1]) / RATE_HZ).reshape(6, 16)
        cycles_s = np.diff(onsets_s[:, 0])
        print(
            f"window blocked {name}: {lost} of {len(stamps_s)} samples lost, "
            f"{onsets_s.size} pulses; from one train's start to the next {cycles_s.min():.3f} to {cycles_s.max():.3f} s"
        )


def stop():
    """From Esc until the device has confirmed the stop, on the virtual bench, with the traces scrolling."""
    settings = {"protocol__intensity_ua": 1.5, "protocol__baseline_s": 1.0}
    delays_ms = []
    with (
        tempfile.TemporaryDirectory() as folder,
        virtual_bench(folder) as rig,
        at_the_window(folder, "nnei", rig, **settings) as operator,
    ):
        for count in range(STOPS):
            operator.start()
            until(lambda: operator.session.started)
            QTest.qWait(200 + 7 * count)
            pressed_s = operator.model.rig.run.session.feed.now_s()
            QTest.keyClick(operator.window, Qt.Key_Escape)
            ended = next(e for e in operator.ended().history.entries if isinstance(e.event, events.StimulusEnded))
            assert ended.event.outcome == "cut"
            delays_ms.append(1000 * (ended.time_s - pressed_s))
    print(
        f"Esc to a confirmed stop, {STOPS} times: median {np.median(delays_ms):.0f} ms, worst {max(delays_ms):.0f} ms"
    )


def memory():
    """The live page is on show throughout. Its buffers are full after 11 minutes."""
    runs = {
        ("nnei-monitor", "sim-mouse"): {"protocol__duration_s": HOURS * 3600.0, "protocol__marks": []},
        ("dc-cathodal", "sim-kainate"): {},
    }
    for names, settings in runs.items():
        with tempfile.TemporaryDirectory() as folder, at_the_window(folder, *names, speed=200.0, **settings) as op:
            op.start()
            sizes_mb = []
            for time_s in np.linspace(1800, HOURS * 3600 - 400, 6):
                until(lambda op=op, time_s=time_s: op.now_s() >= time_s, 600)
                assert op.model.is_started
                sizes_mb.append(psutil.Process().memory_info().rss / 1e6)
        course = ", ".join(f"{size:.0f}" for size in sizes_mb)
        print(f"{names[0]}, each half hour of {HOURS} h: {course} MB; ratio {sizes_mb[-1] / sizes_mb[0]:.3f}")


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    load_pylsl(loopback=True)
    application = make_application()
    with sharing_the_interpreter():
        for part in (frame, blocked, stop, memory):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
