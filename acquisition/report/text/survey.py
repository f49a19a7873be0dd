"""A protocol's worst case in words."""

from collections.abc import Sequence

from acquisition.report.text.dose import dose_text
from acquisition.support.words import TextTable, duration
from protocols.limits import LIMITS
from protocols.survey import Stretch, Survey


def worst_dose(survey: Survey) -> str:
    return f"Dose, at worst: {dose_text(vars(survey.dose))}"


def survey_lines(survey: Survey) -> list[str]:
    binds = [f"The limit that binds: {survey.binding}"] if survey.binding else []
    return [f"Length, at worst: {duration(survey.duration_s)}", worst_dose(survey), *binds]


def timeline_table(timeline: Sequence[Stretch]) -> TextTable:
    rows = [
        [
            duration(part.start_s),
            "" if part.heading else duration(part.duration_s),
            part.label,
            f"{part.stimuli} × up to {part.strongest}" if part.stimuli else _takes(part),
        ]
        for part in timeline
    ]
    return TextTable("Timeline, at worst", ["Start", "Length", "Stage", "Stimuli"], rows)


def _takes(part: Stretch) -> str:
    return f"takes the {part.heading.takes}" if part.heading and part.heading.takes else ""


def limits_table(survey: Survey) -> TextTable:
    rows = [
        [
            margin.site,
            margin.key,
            f"{margin.value:.4g}",
            f"{margin.limit:.4g}",
            LIMITS[margin.key][1],
            f"{100 * margin.share:.3g} %" + " EXCEEDED" * margin.is_exceeded,
        ]
        for margin in survey.margins
    ]
    return TextTable("Limits", ["Site", "Limit", "At worst", "Bound", "Unit", "Used"], rows)
