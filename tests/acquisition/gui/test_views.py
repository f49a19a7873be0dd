import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import QEvent, QPoint, QPointF, Qt
from PyQt5.QtGui import QDesktopServices, QMouseEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from acquisition.gui.export_dialog import ExportDialog
from acquisition.gui.model.discharge_charts import ratio_chart
from acquisition.gui.model.display_buffer import Samples
from acquisition.gui.model.display_filters import DisplayFilters, filtered
from acquisition.gui.model.responses import responses
from acquisition.gui.model.session_state import SessionState
from acquisition.gui.model.signal_source import open_session
from acquisition.gui.model.views import Progress, make_views
from acquisition.storage.folder import StoredSession
from drivers.amplifier import StreamDescription
from drivers.gaps import Gap
from protocols import events
from protocols.history import History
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
    click(traces.measure)
    assert live.freeze.isChecked() and "B − A" in traces.canvas.measurement()
    click(live.freeze)
    assert not traces.canvas.measurement()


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
    assert "ended without warning" in review.results.toPlainText()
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
    until(operator.live.results.isVisible)
    assert operator.live.results.toPlainText().startswith("SIMULATED · simulated-kainate-mouse")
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


def test_a_monitor_leads_with_its_ramp_and_then_with_its_periods(tmp_path):
    settings = {"duration_s": 60.0, "interval_s": 10.0, "during_s": 20.0, "baseline_s": 1.0, "ramp__start_ua": 1.3}
    settings["marks"] = [{"at_s": 15.0, "text": "saline"}]
    keys = {f"protocol__{key}": value for key, value in settings.items()}
    conduct(prepare("nnei-monitor", "sim-mouse", tmp_path / "session", **keys))
    opened = open_session(tmp_path / "session")
    entries, rows = opened.source.session.history.entries, opened.results["trains"][-6:]
    ramping = [entry for entry in entries if entry.time_s < rows[0]["start_s"]]
    assert make_views(opened.protocol, Progress(ramping)).names[0] == "Ramp"
    assert make_views(opened.protocol, Progress(ramping[:3])).charts["ramp"].x_range is None

    views = make_views(opened.protocol, Progress(entries))
    chart, pairs = views.charts["course"], np.reshape([row["nnei"] for row in rows], (3, 2))
    assert views.names == ["Time course", "Ramp"]
    assert [band.text for band in chart.bands] == [
        f"{name}: {pair.mean():.2f}" for name, pair in zip(("before", "during", "after"), pairs, strict=True)
    ]
    assert [(mark.at, mark.text) for mark in chart.marks] == [(chart.bands[1].start, "saline")]
    assert chart.bands[1].end - chart.bands[1].start == pytest.approx(20)

    last = responses(opened.source, rows[-1]["number"], views.mark_s)
    before = [opened.source.session.history.stimuli[row["number"]].measured.result.waveform for row in rows[:2]]
    assert last.baseline_text == "baseline, 2 trains before the mark"
    assert np.corrcoef(last.baseline.reshape(32, -1).mean(axis=1), np.mean(before, axis=0))[0, 1] > 0.99


def test_a_minute_that_was_mostly_blind_is_no_ordinary_point():
    session = SessionState([], {}, 2048)
    window = streamed(np.random.default_rng(0).normal(0, 20, 2048 * 40), 2048).window(0, 40)
    for start_s, usable_s in ((0, 60), (60, 10), (120, 55)):
        measured = replace(window, usable_s=usable_s, duration_ratio=0.4)
        session(events.Entry(start_s + 60, 0, events.WindowMeasured("CA1", None, start_s, start_s + 60, measured)))
    chart = ratio_chart(session.ratios, session.blind_s, History(), {})
    assert [point.look for point in chart.points] == ["filled", "doubtful", "filled"]
    assert np.isnan(chart.line[1]).tolist() == [False, True, False]


def test_display_filters_have_no_transient_at_a_border_or_a_gap():
    times_s = np.arange(30_000) / 1000
    wave, hum = 100 * np.sin(2 * np.pi * 20 * times_s), 100 * np.sin(2 * np.pi * 50 * times_s + 1)
    offset = np.where(times_s < 15, 5000, -5000)
    offset = np.where((times_s >= 25) & (times_s < 25.1), np.nan, offset)
    values = np.column_stack([wave + hum + offset, hum, offset]).astype("float32")
    stream = StreamDescription("", 1000, ("a", "b", "sync"), ("uV",) * 3, (1.0,) * 3, values.dtype, "")
    signal = Samples(stream, 0, len(values), lambda columns, start, stop: values[start:stop, columns])
    shown = filtered(signal, DisplayFilters(1, 300, 50), [Gap(15_000, 1.0)], frozenset({2}))

    whole = shown.rows([0, 1, 2], 0, len(values))
    assert np.array_equal(np.isnan(whole), np.isnan(values))
    assert np.array_equal(whole[:, 2], offset, equal_nan=True)
    assert np.abs(whole[:, 1]).max() < 0.1  # no hum, even in the first sample
    assert np.nanmax(np.abs(whole[:, 0])) < 130  # no trace of the offset or its step
    assert np.std(whole[5000:15_000, 0]) == pytest.approx(100 / np.sqrt(2), rel=0.01)
    for start in (100, 7013, 14_900, 24_950, 29_800):
        assert shown.rows([0], start, start + 200)[:, 0] == pytest.approx(whole[start:][:200, 0], abs=0.02, nan_ok=True)


def test_cursors_filters_and_the_numbers_of_a_train(open_window, stored):
    review, session = reviewing(open_window, stored), StoredSession(stored)
    traces, canvas, train = review.traces, review.traces.canvas, session.own_trains()[1]
    pick(traces.span, "0.2 s")
    pick(review.kind, "trains")
    review.places.setCurrentRow(1)
    assert review.train.isVisible() and f"{train.result.w:.2f}" in review.train.toPlainText().split()
    review.position.setValue(2000)  # 20 s, after the gap
    click(traces.measure)
    frame = drawn(traces, lambda frame: abs(frame.request.stop - 20.2 * 2048) < 1)
    area = canvas.area()
    for share in (0.25, 0.75):
        QTest.mouseClick(canvas, Qt.LeftButton, pos=QPoint(area.left() + int(share * area.width()), area.top() + 5))
    first, second = (frame.measure(share, 0) for share in canvas.cursors)
    assert (first.time_s, second.time_s) == pytest.approx((20.55, 20.65), abs=1e-3)
    samples, times_s = session.trace("CH1").read(40_960, 41_400), 20.5 + np.arange(440) / 2048
    lost_s = session.gaps[0].lost_s - 0.5
    assert first.value == pytest.approx(np.interp(first.time_s - lost_s, times_s, samples), abs=0.01)
    assert canvas.measurement().endswith(f" ms, {second.value - first.value:.4g} µV")

    next(each for each in traces.filter_choice.menu().actions() if each.text() == "Low-pass 30 Hz").trigger()
    smooth = drawn(traces, lambda frame: frame.request.filters)
    assert smooth.request.filters.text == "Filtered for display only: low-pass 30 Hz"
    assert np.diff(smooth.shape.low[:, 0]).std() < np.diff(frame.shape.low[:, 0]).std() / 5

    plot = review.plots.responses
    until(lambda: plot.title.text().startswith("Train 2:"))
    click(plot.measure)
    for cursor, place in zip(plot.cursors, (0, 128), strict=True):
        cursor.setValue(place / 2.048)
    assert plot.sizes.text().endswith(f"B − A: 62.5 ms, {plot.mean.yData[128] - plot.mean.yData[0]:.4g} µV")


def test_sessions_are_listed_opened_and_exported(open_window, stored, tmp_path):
    for name, day in (("a", 2), ("b", 3), ("c", 1)):
        path = shutil.copytree(stored, tmp_path / "all" / name) / "manifest.json"
        fields = json.loads(path.read_text()) | {"started": f"2020-01-0{day}T10:00:00+00:00"}
        path.write_text(json.dumps(fields | {"subject": {"id": "" if name == "a" else "<b>m</b>"}}))
    path.write_text("{")
    review = (operator := open_window()).review
    operator.model.sessions_folder = tmp_path / "all"
    operator.window.pages.setCurrentWidget(review)
    assert [each.cells for each in until(lambda: review.sessions.listed)] == [
        ("c", "", "", "damaged"),
        ("2020-01-03 10:00", "<b>m</b>", "nnei", "completed"),
        ("2020-01-02 10:00", "", "nnei", "completed"),
    ]
    table = review.sessions.table
    QTest.mouseClick(table.viewport(), Qt.LeftButton, pos=table.visualItemRect(table.topLevelItem(1)).center())
    assert until(lambda: review.opened).folder.name == "b"
    about, finding = review.results.toPlainText().splitlines()[:2]
    assert "SIMULATED" in about and "<b>m</b>" in about and f"{review.opened.results['nnei']['mean']:.2f}" in finding

    dialog = ExportDialog(review, tmp_path / "all" / "a", print)
    pick(dialog.format, "BIDS")
    click(dialog.write)
    assert list(until(lambda: dialog.answers)) == ["subject.id", "subject.species"] and not dialog.isModal()
    for field, text in zip(dialog.answers.values(), ("M7", "Mus musculus"), strict=True):
        field.setText(text)
    click(dialog.write)
    until(lambda: dialog.outcome.text().startswith("Wrote"))
    assert (tmp_path / "all" / "bids" / "sub-M7").is_dir()
    (taken := tmp_path / "all" / "a.edf").write_text("mine")
    pick(dialog.format, "EDF+")
    click(dialog.write)
    until(lambda: "never overwritten. Choose another place." in dialog.outcome.text())
    assert taken.read_text() == "mine"
