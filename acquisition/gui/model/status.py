"""The words of the banners, of what is armed, and of the stream's health."""

from dataclasses import dataclass
from enum import Enum, auto

from acquisition.config.rig import Rig
from acquisition.gui.model.controller import RigController, stimulator_name
from acquisition.gui.model.states import State
from acquisition.gui.model.window_model import WindowModel
from acquisition.report.text.survey import value_lines, worst_dose
from drivers.errors import listing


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


_IDLE = {
    State.OFFLINE: Banner("NOT CONNECTED", "Connect to see the signal", Tone.CALM),
    State.CONNECTING: Banner("CONNECTING", "Looking for the stimulator and the stream", Tone.CALM),
    State.PREVIEW: Banner("OUTPUT OFF", "Preview: nothing is delivered or recorded", Tone.CALM),
    State.ARMING: Banner("OUTPUT OFF", "Checking the protocol against the limits", Tone.CALM),
    State.ENDING: Banner("DISCONNECTING", "Switching the output off", Tone.CALM),
    State.CLOSING: Banner("DISCONNECTING", "Switching the output off", Tone.CALM),
}


def rig_banner(model: WindowModel, chosen: Rig) -> Banner:
    """Of the rig that is connected, else of the one that would be."""
    shown = model.shown
    devices = shown.devices if shown.state is not State.OFFLINE else None
    rig, connected = (devices.rig, shown.connected) if devices else (chosen, None)
    if rig.is_dry_run:
        speed = devices.clock.pace if devices and devices.clock else 1.0
        what = "Rehearsal" if model.is_rehearsing else "No animal" + (f", {speed:g}× speed" if speed != 1 else "")
        return Banner("SIMULATED", what, Tone.SIMULATED)
    # The stream can vouch for itself, but not for what is on the port.
    title = "SIMULATED SIGNAL" if connected and connected.connection.stream.simulated else "HARDWARE"
    return Banner(title, stimulator_name(rig), Tone.HARDWARE)


def output_banner(model: WindowModel) -> Banner:
    shown = model.shown
    request, session, state = shown.request, shown.under_way, shown.state
    named = shown.checked.experiment.rig.subject.id if shown.checked else request and request.animal.id
    whose = (named or "the unnamed subject") if shown is model.rig else "Rehearsal"
    if model.rig.output_unknown and shown is model.rehearsal:
        session = None  # no rehearsal may hide it
    if session and session.is_waiting and not (request and (request.control.paused or request.control.ending)):
        # A sham looks the same, so that the operator cannot know which comes next.
        return Banner("TRIGGER ARMED", "Current may start at any moment", Tone.LIVE)
    if session and session.loaded:
        is_cue = shown is model.rig and session.started and session.started.by_hand
        what = f"{session.loaded.site}: {session.loaded.stimulus}"
        return Banner("FIRE NOW" if is_cue else "OUTPUT LIVE", f"{whose}, {what}", Tone.LIVE)
    if model.rig.output_unknown:
        return Banner(
            "OUTPUT MAY BE ON", f"Switch the isolator off by hand ({listing(sorted(model.rig.may_be_on))})", Tone.LIVE
        )
    if shown.checked and state is State.ARMED:
        return Banner("ARMED", f"For {whose}. {worst_dose(shown.checked.survey)}", Tone.READY)
    if request and state in (State.STARTING, State.RUNNING):
        if request.control.ending:
            return Banner("ENDING", "Output off", Tone.CALM)
        if request.control.paused:
            return Banner("PAUSED", "Output off. The recording goes on", Tone.CALM)
        return Banner("RUNNING", f"{whose}. Output off for now", Tone.READY)
    if state is State.PREVIEW and model.animal.id:
        return Banner("OUTPUT OFF", f"Preview of {model.animal.id}: nothing is delivered or recorded", Tone.CALM)
    return _IDLE[state]


def armed_lines(controller: RigController) -> list[str]:
    """Whom Start would stimulate, and with what."""
    if controller.state is not State.ARMED or controller.checked is None:
        return []
    experiment = controller.checked.experiment
    subject, *others = experiment.rig.confirmation()
    protocol = experiment.protocol
    what = f"The rest of {experiment.earlier.folder.name}" if experiment.earlier else f"Protocol: {protocol.kind}"
    return [subject, what, *value_lines(protocol, experiment.rig.sites), *others, *experiment.warnings]


def health(controller: RigController, free_bytes: int | None) -> list[tuple[str, bool]]:
    """Rate, loss, disk and free space, each with whether it needs attention."""
    rate, lost, kept = ("Rate: –", False), ("Lost samples: –", False), ("Not recording", False)
    if connected := controller.connected:
        nominal_hz, session = connected.connection.stream.rate_hz, controller.run.session if controller.run else None
        if controller.state is not State.OFFLINE and (true_hz := connected.buffer.true_rate_hz()):
            rate = (f"Rate: {true_hz:,.1f} Hz (nominal {nominal_hz:,g})", abs(true_hz / nominal_hz - 1) > 0.01)
        feeds = [each.feed for each in (session, controller.preview) if each and each.feed]
        samples = round(nominal_hz * sum(gap.lost_s for feed in feeds for gap in list(feed.gaps)))
        lost = (f"Lost samples: {samples:,}", samples > 0)
        if session and (feed := session.feed) and (recorder := session.recorder):
            on_disk_s, waiting_s = recorder.synced / nominal_hz, (feed.count - recorder.synced) / nominal_hz
            where = "Written" if session.experiment.rig.is_dry_run else "Safely on disk"  # a dry run does not sync
            kept = (f"{where}: {on_disk_s:,.0f} s" + ("" if controller.is_started else " (ended)"), waiting_s > 5)
    free = "Free space: –" if free_bytes is None else f"Free space: {free_bytes / 1e9:,.1f} GB"
    return [rate, lost, kept, (free, free_bytes is not None and free_bytes < 1e9)]
