"""How far the step and the whole session have come, and how long it is until the next planned mark."""

from dataclasses import dataclass
from functools import lru_cache

from acquisition.gui.model.controller import Run
from acquisition.gui.model.session_state import SessionState
from acquisition.gui.model.views import latest_step
from acquisition.gui.model.window_model import WindowModel
from acquisition.report.text.events import Activity
from acquisition.support.words import duration
from protocols.history import History
from protocols.plans.monitor import Monitor
from protocols.survey import Survey


@dataclass(frozen=True)
class Progress:
    text: str = ""
    share: float = 0.0


def progress(model: WindowModel) -> tuple[Progress, Progress]:
    """Of the step under way, and of the whole session."""
    shown = model.shown
    checked, session, run = shown.checked, shown.under_way, shown.run
    if checked is None:
        return Progress("Writing the report…" if model.is_reporting else "No session is running"), Progress()
    survey = checked.survey
    if not (session and run and (feed := run.session.feed)):
        return Progress(checked.experiment.protocol.kind), Progress(f"In all, at most {duration(survey.duration_s)}")
    step, now_s = session.activity, feed.now_s()
    done_s = min(step.duration_s, max(0.0, now_s - step.start_s))
    left_s = max(step.duration_s - done_s, survey.duration_s - _spared_s(survey, session) - session.planned_s - done_s)
    text = step.text + (f", {duration(step.duration_s - done_s)} left" if step.duration_s else "")
    whole = f"In all, at most {duration(left_s)} left"
    if (mark := _next_mark(run, session.activity)) and not session.prompt:
        due_s, name = mark
        whole += f"  ·  {name} " + ("follows" if due_s is None else f"in {duration(max(0.0, due_s - now_s))}")
    passed_s = session.planned_s + done_s
    return Progress(text, done_s / (step.duration_s or 1)), Progress(whole, passed_s / (passed_s + left_s or 1))


def _spared_s(survey: Survey, session: SessionState) -> float:
    """The part of the worst ramp that was not needed. Of a sequence, only that before its first measuring."""
    planned_s = next((stretch.start_s for stretch in survey.timeline if stretch.label == "measure"), 0.0)
    return max(0.0, planned_s - session.stages_s.get("measure", planned_s))


@lru_cache(maxsize=1)
def _next_mark(run: Run, _since: Activity) -> tuple[float | None, str] | None:
    """Its time on the session's clock, once the measuring has begun. A train that came late puts it off."""
    whole = run.session.experiment.protocol
    if not any(isinstance(each, Monitor) for each in whole.members):
        return None
    protocol, history = latest_step(whole, History([*run.earlier, *run.state.history.entries]))
    if not isinstance(protocol, Monitor):
        return None
    marks = sorted((mark for mark in protocol.marks if mark.at_s < protocol.duration_s), key=lambda mark: mark.at_s)
    left, trains = marks[sum(mark["planned"] for mark in history.marks()) :], history.flowed("measure")
    if not left:
        return None
    return (trains[-1].start_s + left[0].at_s - (len(trains) - 1) * protocol.interval_s if trains else None), left[
        0
    ].text
