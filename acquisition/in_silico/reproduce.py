"""Measure the papers' claims, a chapter to each worker, and set them out on one page."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from acquisition.in_silico.papers import direct_current, discharges, intensity_and_frequency, probing, whole_sessions
from acquisition.in_silico.papers.claims import Chapter, Claim
from acquisition.report.drawing import styled
from acquisition.storage.folder import versions
from acquisition.support.templates import html_template
from acquisition.support.workers import Workers, run_jobs

Measure = Callable[[bool], Chapter]

CHAPTERS: tuple[Measure, ...] = (
    probing.background,
    probing.cell_types,
    intensity_and_frequency.intensity,
    intensity_and_frequency.frequency,
    whole_sessions.ptz,
    whole_sessions.patient,
    discharges.laws,
    discharges.coupling_map,
    direct_current.polarity,
    direct_current.time_course,
    direct_current.field,
)


@dataclass(frozen=True)
class Reproduction:
    """``errors`` name the chapters that could not be measured."""

    quick: bool
    chapters: list[Chapter]
    errors: list[str]

    @property
    def claims(self) -> list[Claim]:
        return [claim for chapter in self.chapters for claim in chapter.claims]

    @property
    def headline(self) -> str:
        holding = [claim for claim in self.claims if claim.holds]
        return (
            f"Of {len(self.claims)} claims, {len(holding)} hold and {len(self.claims) - len(holding)} fail. "
            f"Parameters were fitted to {sum(claim.fitted for claim in holding)} of those that hold."
        )

    def page(self) -> str:
        template = html_template(Path(__file__).with_name("papers") / "page.html")
        return template.render(vars(self), headline=self.headline, versions=versions())


def reproduce(quick: bool, workers: Workers, progress: Callable[[int, int], None]) -> Reproduction:
    outcomes, jobs = [], CHAPTERS[::-1]  # the long ones first, so that no core is left alone with one at the end
    progress(0, len(CHAPTERS))
    with contextlib.closing(run_jobs(partial(_measure, quick), jobs, workers)) as finished:
        for outcome in finished:
            outcomes.append(outcome)
            progress(len(outcomes), len(CHAPTERS))
    outcomes.sort(key=lambda outcome: -outcome.index)
    errors = [
        f"The claims on {jobs[outcome.index].__name__.replace('_', ' ')} were not measured. {outcome.error}"
        for outcome in outcomes
        if outcome.result is None
    ]
    return Reproduction(quick, [outcome.result for outcome in outcomes if outcome.result], errors)


def _measure(quick: bool, chapter: Measure) -> Chapter:
    with styled(simulated=True):
        return chapter(quick)
