"""What a protocol would do on a rig, worked out while it is typed."""

from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.config.experiment import Experiment
from acquisition.live.checking import check
from acquisition.report.text.survey import Mark, planned_marks, survey_lines
from drivers.errors import StimloopError
from protocols.dose import Ledger
from protocols.survey import Survey


@dataclass(frozen=True)
class ProtocolCheck:
    """There is no ``survey`` if the protocol does not suit the rig at all."""

    survey: Survey | None
    refusal: str | None
    cautions: Sequence[str] = ()
    marks: Sequence[Mark] = ()

    @property
    def text(self) -> str:
        if self.refusal or self.survey is None:
            return self.refusal or ""
        return "\n".join([*survey_lines(self.survey), *self.cautions])


def check_protocol(experiment: Experiment, before: Ledger) -> ProtocolCheck:
    survey = None
    try:
        survey = check(experiment, before)
        survey.require_deliverable()
    except StimloopError as error:
        return ProtocolCheck(survey, str(error))
    return ProtocolCheck(survey, None, experiment.cautions(), planned_marks(experiment.protocol, survey.timeline))
