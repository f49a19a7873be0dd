"""The words of the banners, of the step under way, and of the stream's health."""

from dataclasses import dataclass
from enum import Enum, auto

from acquisition.config.rig import Rig
from acquisition.gui.model.controller import Desk, State
from acquisition.gui.model.session_state import Story
from acquisition.report.text.dose import dose_text
from acquisition.support.words import duration
from protocols.survey import Survey


class Tone(Enum):
    CALM = auto()
    SIMULATED = auto()
    HARDWARE = auto()
    READY = auto()
    LIVE = auto()


@dataclass(frozen=True)
class Banner:
    title: str
    detail: str
    tone: Tone


@dataclass(frozen=True)
class Progress:
    text: str
    share: float = 0.0


_IDLE = {
    State.OFFLINE: Banner("NOT CONNECTED", "Connect to see the signal", Tone.CALM),
    State.CONNECTING: Banner("CONNECTING", "Looking for the stimulator and the stream", Tone.CALM),
    State.PREVIEW: Banner("OUTPUT OFF", "Preview: nothing is delivered or recorded", Tone.CALM),
    State.ARMING: Banner("OUTPUT OFF", "Checking the protocol against the limits", Tone.CALM),
    State.CLOSING: Banner("DISCONNECTING", "Switching the output off", Tone.CALM),
}


def rig_banner(desk: Desk, chosen: Rig) -> Banner:
    """Of the rig that is connected, else of the one that would be."""
    station = desk.station if desk.state is not State.OFFLINE else None
    rig, link = station.rig if station else chosen, station.link if station else None
    if rig.is_dry_run:
        speed = station.clock.pace if station and station.clock else 1.0
        what = "Rehearsal" if desk.is_rehearsing else "No animal" + (f", {speed:g}× speed" if speed != 1 else "")
        return Banner("SIMULATED", what, Tone.SIMULATED)
    port = f"{rig.stimulator.driver} on {port}" if (port := getattr(rig.stimulator, "port", "")) else "worked by hand"
    # The stream can vouch for itself, but not for what is on the port.
    title = "SIMULATED SIGNAL" if link and link.connection.stream.simulated else "HARDWARE"
    return Banner(title, port, Tone.HARDWARE)


def output_banner(desk: Desk) -> Banner:
    order, story, state = desk.order, desk.story, desk.state
    if story and story.is_waiting and not (order and (order.control.paused or order.control.ending)):
        # A sham looks the same, so that the operator cannot know which comes next.
        return Banner("TRIGGER ARMED", "Current may start at any moment", Tone.LIVE)
    if story and story.loaded:
        title = "FIRE NOW" if story.started and story.started.by_hand else "OUTPUT LIVE"
        return Banner(title, f"{story.loaded.site}: {story.loaded.stimulus}", Tone.LIVE)
    if desk.output_unknown:
        return Banner("OUTPUT MAY BE ON", "Switch the isolator off by hand", Tone.LIVE)
    if order and order.survey and state is State.ARMED:
        return Banner("ARMED", f"Dose, at worst: {dose_text(vars(order.survey.dose))}", Tone.READY)
    if order and state is State.RUNNING:
        if order.control.ending:
            return Banner("ENDING", "Output off", Tone.CALM)
        if order.control.paused:
            return Banner("PAUSED", "Output off. The recording goes on", Tone.CALM)
        return Banner("RUNNING", "Output off for now", Tone.READY)
    return _IDLE.get(state, _IDLE[State.PREVIEW])


def progress(desk: Desk) -> Progress:
    order, story = desk.order, desk.story
    if not (order and order.survey and order.session):
        return Progress("Writing the report…" if desk.is_reporting else "No session is running")
    if story is None or order.session.recording is None:
        return Progress(f"{order.experiment.protocol.kind}: at most {duration(order.survey.duration_s)}")
    step = story.step
    done_s = min(step.duration_s, max(0.0, order.session.recording[0].now_s() - step.start_s))
    left_s = max(
        step.duration_s - done_s, order.survey.duration_s - _spared_s(order.survey, story) - story.planned_s - done_s
    )
    own = f", {duration(step.duration_s - done_s)} left" if step.duration_s else ""
    return Progress(f"{step.text}{own}  ·  in all, at most {duration(left_s)}", done_s / (step.duration_s or 1))


def _spared_s(survey: Survey, story: Story) -> float:
    """The part of the worst ramp that was not needed."""
    planned_s = next((stretch.start_s for stretch in survey.timeline if stretch.label == "measure"), 0.0)
    return max(0.0, planned_s - story.stages_s.get("measure", planned_s))


def health(desk: Desk, free_bytes: int | None) -> list[tuple[str, bool]]:
    """Rate, loss, disk and free space, each with whether it needs attention."""
    station, run = desk.station, desk.run
    link = station.link if station and not desk.is_forgotten else None
    rate, lost, kept = ("Rate: –", False), ("Lost samples: –", False), ("Not recording", False)
    recording = run.order.session.recording if run and run.order.session else None
    if station and link:
        nominal_hz = link.connection.stream.rate_hz
        if desk.state is not State.OFFLINE and (true_hz := link.scope.true_rate_hz()):
            rate = (f"Rate: {true_hz:,.1f} Hz (nominal {nominal_hz:,g})", abs(true_hz / nominal_hz - 1) > 0.01)
        feeds = [pair[0] for pair in (recording, station.preview) if pair]
        samples = round(nominal_hz * sum(max(0.0, gap.missing_s) for feed in feeds for gap in list(feed.gaps)))
        lost = (f"Lost samples: {samples:,}", samples > 0)
        if recording:
            feed, recorder = recording
            on_disk_s, waiting_s = recorder.synced / nominal_hz, (feed.count - recorder.synced) / nominal_hz
            where = "Written" if station.rig.is_dry_run else "Safely on disk"  # a dry run does not sync
            kept = (f"{where}: {on_disk_s:,.0f} s" + ("" if desk.is_started else " (ended)"), waiting_s > 5)
    free = "Free space: –" if free_bytes is None else f"Free space: {free_bytes / 1e9:,.1f} GB"
    return [rate, lost, kept, (free, free_bytes is not None and free_bytes < 1e9)]
