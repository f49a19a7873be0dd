import shutil

import numpy as np
import pytest
from PyQt5.QtCore import QEvent, QPointF, Qt
from PyQt5.QtGui import QDesktopServices, QMouseEvent
from PyQt5.QtWidgets import QApplication

from acquisition.storage.folder import StoredSession
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.kainate import streamed
from tests.helpers.window_operator import click, pick, until


def drawn(traces, condition=lambda frame: True):
    return until(lambda: traces.canvas.frame and condition(traces.canvas.frame) and traces.canvas.frame)


def reviewing(open_window, folder):
    review = (operator := open_window()).review
    operator.window.pages.setCurrentWidget(review)
    review.open_folder(folder)
    until(lambda: review.opened)
    return review


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "session"
    settings = {"protocol__intensity_ua": 1.5, "protocol__trains": 3, "rig__faults__gaps_at_s": [10.0]}
    conduct(prepare("nnei", "sim-mouse", folder, rig__faults__gap_s=0.5, **settings))
    return folder


def test_channels_scale_freeze_and_cursor(open_window):
    operator = open_window(rig__faults__channel="flat")
    live, traces = operator.live, operator.live.traces
    operator.window.pages.setCurrentWidget(live)
    pick(traces.span, "0.2 s")
    pick(traces.scale, "±1 mV")
    assert drawn(traces, lambda frame: frame.request.scale_uv and frame.request.stop > 500).scales[0] == 1000
    traces.channels.list.item(0).setSelected(False)
    drawn(traces, lambda frame: frame.request.columns == (1,))

    click(live.freeze)
    buffer = until(lambda: operator.model.rig.connected).buffer
    frozen_at = buffer.count
    until(lambda: buffer.count > frozen_at + 600)
    assert traces.canvas.frame.request.stop <= frozen_at and "FROZEN" in traces.canvas.stamp
    move = QMouseEvent(
        QEvent.MouseMove, QPointF(traces.canvas.area().center()), Qt.NoButton, Qt.NoButton, Qt.NoModifier
    )
    QApplication.sendEvent(traces.canvas, move)
    time_text, reading = traces.canvas.reading().split("   ")
    assert reading == "TTL1: 0 V"
    assert float(time_text[2:]) == pytest.approx(traces.canvas.frame.request.stop / 2048 - 0.1, abs=0.003)
    click(live.freeze)
    drawn(traces, lambda frame: frame.request.stop > frozen_at)


def test_a_jump_to_a_train_shows_its_samples(open_window, stored):
    review, session = reviewing(open_window, stored), StoredSession(stored)
    assert "500 ms of signal were lost" in review.places.item(0).text()
    pick(review.kind, "trains")
    review.places.setCurrentRow(1)
    train = session.own_trains()[1]
    frame = drawn(review.traces, lambda frame: frame.share(train.onsets[0]) == pytest.approx(0.15, abs=0.01))

    samples = session.trace("CH1").read(int(frame.shape.edges[0]), int(frame.shape.edges[-1]))
    assert (frame.shape.low[:, 0].min(), frame.shape.high[:, 0].max()) == (samples.min(), samples.max())
    assert frame.seconds_at(frame.share(train.onsets[0])) == pytest.approx(train.start_s, abs=1e-3)
    until(lambda: review.plots.responses.title.text().startswith("Train 2:"))
    drawn_mean = review.plots.responses.mean.yData.reshape(32, -1).mean(axis=1)
    assert np.corrcoef(drawn_mean, train.result.waveform)[0, 1] > 0.99


def test_an_interrupted_session_opens_and_gets_a_report(open_window, stored, tmp_path, monkeypatch):
    folder = shutil.copytree(stored, tmp_path / "cut")
    for name in ("recording.xdf", "events.jsonl"):
        content = (folder / name).read_bytes()
        (folder / name).write_bytes(content[: len(content) * 2 // 3])
    review, opened = reviewing(open_window, folder), []
    assert "ended without warning" in review.headline.text()
    review.position.setValue(review.position.maximum())
    end = review.opened.source.signal.count
    assert np.isfinite(drawn(review.traces, lambda frame: frame.request.stop > end - 30).shape.low[:-3]).all()

    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()) or True)
    click(review.report)
    assert (
        until(lambda: opened) == [(folder / "report.html").resolve().as_posix()] and (folder / "report.html").exists()
    )
    review.open_folder(tmp_path)
    until(lambda: "no session folder" in review.headline.text())


def test_the_discharges_of_a_plain_recording_live_and_in_review(open_window):
    operator = open_window("record", "sim-kainate", protocol__duration_s=120.0)
    operator.start()
    trace = operator.ended().trace("CH1")
    found = streamed(trace.read(0, trace.count), trace.rate_hz)
    until(lambda: len(operator.session.ratios) == 2)
    marked = [(span.first, span.last) for span in operator.session.spans.all]
    assert np.array(marked) / 2048 == pytest.approx(found.events_s, abs=1e-3)
    assert operator.session.ratios[0] == (30, found.window(0, 60).duration_ratio)

    click(operator.window.strips.review)
    review = operator.review
    until(lambda: review.opened)
    pick(review.kind, "discharges")
    review.places.setCurrentRow(1)
    first = [span for span in review.opened.source.session.spans.all if span.kind == "discharge"][1].first
    shape = drawn(review.traces, lambda frame: frame.share(first) == pytest.approx(0.15, abs=0.01)).shape
    before, within = np.split((shape.high - shape.low)[:, 0], [int(0.14 * len(shape.low))])
    assert within[: len(before)].max() > 2 * before[-len(before) // 3 :].max()
    until(lambda: review.plots.ratio.has_data)
