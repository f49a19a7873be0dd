"""Many channels: the map, read from its pixels, and the terminal's summary."""

import io
import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from rich.console import Console

from acquisition.cli.analyze.evoked import _show_many
from acquisition.offline.evoked_map import draw_map
from acquisition.offline.map_columns import columns_of
from acquisition.report.drawing import styled
from acquisition.report.text.channels import channel_warnings
from analysis.evoked import TrainResult
from protocols.history import train_row
from tests.helpers.command import invoke
from tests.helpers.recording_files import Known, known, write_edf

RESPONDS = {"judged": True, "responds": True, "p_value": 1e-9, "w": 5.0, "nnei": 0.1, "response_size": 50.0}
WEAK = RESPONDS | {"responds": False}
SILENT = WEAK | {"p_value": 0.5}


def train(start_s, values=RESPONDS, **more):
    return train_row(start_s, TrainResult(40, 8.0, size_unit="µV")) | values | more


def channel(name, trains):
    return {"file": "a.edf", "channel": name, "raw": False, "trains": trains}


def drawn(results):
    """The figure, its maps, and its lightness from 0 to 1 with the bottom row first."""
    with styled():
        figure = draw_map(results)
        (canvas := FigureCanvasAgg(figure)).draw()
    grey = np.asarray(canvas.buffer_rgba())[::-1, :, :3] @ [0.299, 0.587, 0.114] / 255
    return figure, [axes for axes in figure.axes if axes.yaxis_inverted()], grey


def test_the_verdicts_and_the_sizes_can_be_told_apart_in_grey():
    rows = [train(0), train(9, response_size=0.1), train(18, WEAK), train(27, SILENT), train(36, {})]
    _, (axes,), grey = drawn([channel("A", rows), {"file": "a.edf", "channel": "B", "error": "No pulses."}])

    def cell(column, row=0):
        (left, top), (right, bottom) = axes.transData.transform([(column - 0.4, row + 0.1), (column + 0.4, row + 0.9)])
        return grey[round(bottom) : round(top), round(left) : round(right)]

    large, small, weak, silent, unjudged = map(cell, range(1, 6))
    assert np.ptp(large) == np.ptp(small) == 0 and large.max() + 0.4 < small.max() < 0.8
    assert weak[0].min() == pytest.approx(1) and weak[len(weak) // 2].max() == large.max()
    assert silent.min() == pytest.approx(1)
    for hatched in (unjudged, cell(1, row=1)):
        assert hatched.max() < 0.95 and np.ptp(hatched, axis=1).min() > 0.1


def test_each_unit_has_its_own_scale():
    results = [channel("A", [train(0)]), channel("I", [train(0, size_unit="pA", response_size=4000.0)])]
    figure, maps, _ = drawn([*results, channel("B", [train(0, response_size=20.0)])])
    assert [[text.get_text() for text in axes.texts] for axes in maps] == [["A", "B"], ["I"]]
    scales = {axes.texts[0].get_text(): axes.get_xlim() for axes in figure.axes[1::2]}
    assert scales == {"Size of the response (µV)": (0, 50), "Size of the response (pA)": (0, 4000)}


@pytest.mark.parametrize(("channels", "trains", "sites"), [(2, 700, 1), (256, 1, 1), (3, 60, 60)])
def test_no_name_is_tiny_or_cut_off_or_touches_another(channels, trains, sites):
    rows = [train(9 * at, group=f"WM{at % sites}-WM, 2 mA") for at in range(trains)]
    figure, (axes,), _ = drawn([channel(f"POL WWM{number}-Ref", rows) for number in range(channels)])
    for texts in (axes.texts[:channels], [tick.label1 for tick in axes.xaxis.get_major_ticks()]):
        boxes = [text.get_window_extent() for text in texts]
        assert min(text.get_fontsize() for text in texts) >= 7
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert not any(first.overlaps(second) for first, second in itertools.pairwise(boxes))


def test_a_channel_that_lacks_a_train_or_its_first_pulse_keeps_its_columns():
    found = columns_of([[train(9.125), train(18)], [train(0), train(9), train(18.001)]]).rows
    assert [[row and row["start_s"] for row in rows] for rows in found] == [[None, 9.125, 18], [0, 9, 18.001]]


def test_sites_get_columns_of_one_width_with_a_ramp_only_where_there_is_nothing_else():
    given = [("a", "ramp"), ("b", "ramp"), ("c", "ramp"), ("a", "measure"), ("b", "measure"), ("a", "measure")]
    found = columns_of([[train(9 * at, number=at, site=site, stage=stage) for at, (site, stage) in enumerate(given)]])
    assert [row["number"] for row in found.rows[0]] == [3, 5, 4, 2]
    assert (found.sites, found.edges.tolist()) == (["a", "b", "c"], [0, 0.5, 1, 2, 3])
    assert "2 of the ramp are left out" in found.title


@pytest.mark.parametrize(
    ("arguments", "names"),
    [(["a.edf", "--all-channels"], ["f.svg"]), (["*.edf", "--all-channels", "--raw"], ["f_a.svg", "f_b.svg"])],
)
def test_the_command_writes_one_map_for_each_recording(arguments, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = known(trains=1)
    for file in ("a.edf", "b.edf"):
        write_edf(tmp_path / file, Known(data.samples, data.onsets, ("<b>$1$", "$\\x_2$")))
    (tmp_path / "broken.edf").write_text("no recording")
    command = ["analyze", "evoked", *arguments, "--figure", "f.svg", "--workers", 1]
    assert invoke(*command).exit_code == len(names) - 1
    assert sorted(path.name for path in tmp_path.glob("*.svg")) == names
    assert {"<b>$1$", "$\\x_2$", "a.edf"} <= set(ElementTree.parse(names[0]).getroot().itertext())
    assert "never overwritten" in invoke(*command).stderr


def test_the_terminal_sums_many_trains_up_by_channel():
    sized = [train(9 * at, response_size=float(at), group="x" if at else "y") for at in range(41)]
    spoilt = [train(9 * at, {}, warnings=[f"It saturates in {at} epochs."], group="x") for at in range(30)]
    results = [channel("A", [*sized, train(400, WEAK)]), channel("B", [*spoilt, train(300, SILENT, group="x")])]
    _show_many(out := Console(file=io.StringIO(), width=160), [*results, channel("C", spoilt)])
    lines = [" ".join(line.split()) for line in out.file.getvalue().splitlines()]
    assert lines[4:7] == ["A 41 1 0 0 0.10 20 µV – y; x", "B 0 0 1 30 – – –", "C 0 0 0 30 – – –"]
    assert lines[10:] == ["Warning: B, C (60 trains), for example: It saturates in 0 epochs."]


def test_a_summed_up_warning_names_its_file_if_there_are_several():
    results = [
        channel("A", [train(0, warnings=texts)]) | {"file": file} for file, texts in (("x", []), ("y", ["Bad."]))
    ]
    assert channel_warnings(results) == ["y: A (1 train): Bad."]
