"""The report of each kind of session: its figures, its tables, and whether its methods are true."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

from acquisition.report import write_outputs
from acquisition.report.methods import methods
from acquisition.report.text.finding import finding
from acquisition.storage.folder import StoredSession
from drivers.stimuli import DirectCurrent, PulseTrain
from protocols import events
from tests.helpers.dry_runs import conduct, prepare
from tests.helpers.made_up_sessions import MOUSE, delivery, made_up, noise
from tests.helpers.small_settings import SHORT_DC

QUICK = {"protocol__baseline_s": 1, "protocol__rest_s": 1}
MARKUP = '<script>alert("x")</script><!-- $\\frac{ & {{ 7*7 }}\x01'


class Page(HTMLParser):
    """``figures`` holds the text in each SVG file that the page offers, by the file's name."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.text, self.figures, self.rows = set(), "", {}, []
        self.results = write_outputs(StoredSession(folder))
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.add(tag)
        assert attrs.get("src", attrs.get("href", "data:")).startswith("data:"), "the page needs another file"
        if tag == "tr":
            self.rows.append([])
        if "download" in attrs:
            root = ElementTree.fromstring(base64.b64decode(attrs["href"].removeprefix("data:image/svg+xml;base64,")))
            assert not [node for node in root.iter() if node.tag.endswith("script")]
            self.figures[attrs["download"]] = " ".join(root.itertext())

    def handle_data(self, data):
        self.text += data
        if self.lasttag == "td" and data.strip():
            self.rows[-1].append(data)

    def row(self, start):
        return next(row for row in self.rows if row[: len(start)] == start)


def run(tmp_path, protocol, rig="sim-mouse", **settings):
    return conduct(prepare(protocol, rig, tmp_path, **settings))


def methods_of(done):
    return methods(StoredSession(done.session.folder), done.results)


def test_a_calibration_shows_its_ramp_its_responses_and_the_true_dose(tmp_path):
    settings = {"protocol__trains": 2, "protocol__ramp__start_ua": 1.0, "protocol__pulses": 36}
    done = run(tmp_path, "nnei", protocol__frequency_hz=5, **settings, **QUICK)
    page, pulses = Page(tmp_path), done.pulses()
    assert list(page.figures) == [
        "nnei-of-each-measuring-train.svg",
        "w-against-intensity.svg",
        "responses-and-their-phase-clustering-spectrum.svg",
        "sizes-of-each-measuring-train.svg",
        "the-recording-and-the-dose.svg",
    ]
    assert all("SIMULATED" in text for text in page.figures.values())
    top_ua, charge_uc = max(pulse.level for pulse in pulses), sum(2 * pulse.level * 100e-6 for pulse in pulses)
    assert f"{len(pulses) // 36} trains of 36 biphasic pulses" in page.text
    assert f"100 µs per phase) at 5 Hz and {min(pulse.level for pulse in pulses):.4g} to {top_ua:.4g} µA" in page.text
    assert f"was at most {charge_uc:.4g} µC" in page.text
    assert page.row(["CA1", "charge per phase (nC)"])[2:4] == [f"{0.1 * top_ua:.4g}", "2"]


def test_a_ramp_that_finds_nothing_claims_no_intensity(tmp_path):
    text = methods_of(run(tmp_path, "nnei", protocol__ramp__max_ua=1.1, rig__faults__open_lead=True, **QUICK))
    assert "to 1.1 µA, and no response was confirmed" in text and "NNEI was measured" not in text


def test_a_raised_limit_is_shown_with_its_reason(tmp_path):
    done = run(tmp_path, "nnei-slice", "sim-slice", protocol__intensity_ua=116, protocol__trains=1, **QUICK)
    page = Page(tmp_path)
    assert page.text.count(done.session.experiment.rig.limits.reason) == 2  # the banner, and the methods
    assert page.row(["CA1", "charge per phase (nC)"])[-1] == "raised"
    assert "116 µA, was given and not calibrated" in page.text


def test_a_monitor_shows_its_mark_and_periods_and_keeps_markup_as_text(tmp_path):
    settings = {"intensity_ua": 1.4, "duration_s": 42, "interval_s": 7, "during_s": 14}
    settings["marks"] = [{"at_s": 14, "text": MARKUP}]
    overrides = {f"protocol__{key}": value for key, value in settings.items()}
    run(tmp_path, "nnei-monitor", rig__subject__id=MARKUP, rig__subject__notes=MARKUP, **overrides, **QUICK)
    page = Page(tmp_path)
    assert "script" not in page.tags and page.text.count(MARKUP) >= 5
    assert all(word in page.figures["nnei-of-each-measuring-train.svg"] for word in ("<script>alert", "during"))
    assert next(iter(page.figures)) == "nnei-of-each-measuring-train.svg"
    assert page.text.index(finding(page.results)) < page.text.index("Save as SVG") < page.text.index("Status")
    assert not [name for name in page.figures if "against-intensity" in name]  # there was only one
    assert sum("Background" in text for text in page.figures.values()) == 1
    assert page.row(["before"])[2] == str(page.results["periods"]["before"]["trains"])


def test_a_map_ranks_and_draws_every_site(tmp_path):
    run(tmp_path, "nnei-map", "sim-seeg", protocol__intensity_ua=500, protocol__trains=2, **QUICK)
    page = Page(tmp_path)
    assert page.row(["1"])[1] == "right-hippocampus"
    assert "1. right-hippocampus" in next(iter(page.figures.values()))
    assert "the sites rank right-hippocampus" in page.text
    assert all(site["site"] in text for site in page.results["sites"] for text in page.figures.values())


def test_a_curve_and_a_trim_have_their_own_figures(tmp_path):
    settings = {"protocol__intensity_ua": 1.5, "protocol__frequencies_hz": [6, 10], "protocol__trains": 1}
    run(tmp_path / "curve", "frequency-curve", **settings, **QUICK)
    assert "w-and-nnei-against-frequency.svg" in Page(tmp_path / "curve").figures
    run(tmp_path / "trim", "trim", rig__simulation__imbalance_ua=0.02, **QUICK)
    page = Page(tmp_path / "trim")
    found_na = 1000 * page.results["trim"]["trim_ua"]
    assert f"balanced at {found_na:+.1f} nA" in page.figures["the-artefact-s-tail-against-the-trim.svg"]
    assert "NNEI) is" not in page.text and "It matters: without it" in page.text


def test_a_self_test_shows_a_wrong_gain_and_claims_no_subject(tmp_path):
    run(tmp_path, "self-test", rig__simulation__load_kohm=4.7, rig__faults__isolator_gain_error=2)
    page = Page(tmp_path)
    assert abs(float(page.row(["Current, as a share of that asked for"])[1]) - 2) < 0.05
    assert "the-pulse-across-the-resistor.svg" in page.figures
    assert finding(page.results).startswith("The self-test FAILED. ") and "failed" not in finding(page.results)
    assert "standing current failed" in page.text and "The subject was" not in page.text


def test_the_methods_of_direct_current_follow_the_order_that_was_drawn(tmp_path):
    settings = {f"protocol__{key}": value for key, value in (SHORT_DC | {"order": "anodal-first"}).items()}
    done = run(tmp_path, "dc-polarity", "sim-kainate", protocol__detector__bias=20, **settings)
    page = Page(tmp_path)
    assert "1 epoch of anodal direct current (1 µA, 2 s) and then 1 epoch of cathodal" in page.text
    assert {"time-course-of-the-discharges.svg", "the-field-at-dg.svg"} <= page.figures.keys()
    assert next(iter(page.figures)) == "discharges-in-each-condition.svg"
    assert "2 sham epochs of 2 s" in page.text and "bias 20 times" in page.text
    assert [page.row([str(number)])[2] for number in (1, 2, 3, 4)] == [
        row["condition"] for row in done.results["epochs"]
    ]


def test_a_broken_session_tells_its_alarm_first_and_counts_what_may_have_flowed(tmp_path):
    values, train = noise(9000), PulseTrain(1.0, 10.0, 5)
    values[2000:2500] = np.nan
    journal = [
        *((number, events.Warned(f"Trifle {number}.")) for number in range(30)),
        (1000, events.GapFound(1000, 2.0)),
        *delivery(1, DirectCurrent(1.0, 50.0), 3000, 3250, "cut", DirectCurrent(1.0, 0.25), site=MARKUP),
        (7000, events.StimulusIntended(2, MARKUP, "measure", train, train)),
        (8000, events.Warned("THE OUTPUT MAY STILL BE ON.", alarm=True)),
    ]
    page = Page(made_up(tmp_path / "s", values, journal=journal, subject=MOUSE, site=MARKUP))
    assert page.text.index("At 0:00:08: THE OUTPUT") < page.text.index("Trifle 0.")
    assert page.text.index("Trifle 0.") < page.text.index("Trifle 29.") < page.text.rindex("At 0:00:08: THE OUTPUT")
    assert "Trifle 29." in page.text and "SIMULATED" not in page.text and "script" not in page.tags
    assert "1 ended early" in page.text and "the full dose is counted" in page.text
    assert "was at most 0.251 µC" in page.text  # 0.25 µC, and 5 pulses of 0.2 nC


def test_a_recording_with_no_samples_still_has_a_report(tmp_path):
    folder = made_up(tmp_path / "s", noise(10))
    (folder / "recording.xdf").write_bytes(b"XDF:")
    page = Page(folder)
    assert not page.figures and "No stimulus was delivered." in page.text
