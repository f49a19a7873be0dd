"""Test the published papers' claims on the simulator.

It repeats each experiment of the papers that stimloop's methods come from, and shows the published and the measured
result side by side. It also writes a page with figures. A claim that does not hold is a finding: the exit code is 1
only if a claim could not be measured.
"""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.common.options import Json, WorkerCount
from acquisition.cli.common.printing import console, print_json, print_simulated, print_table
from acquisition.cli.common.progress_bar import logged_progress
from acquisition.support.words import TextTable


def reproduce(
    quick: Annotated[
        bool, typer.Option("--quick", help="Repeat each experiment fewer times, to finish in under a minute.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the page. By default a new one in ./reproduced.")
    ] = None,
    workers: WorkerCount = None,
    json: Json = False,
) -> None:
    from acquisition.in_silico import reproduce as papers
    from acquisition.storage.file_names import REPORT
    from acquisition.support.files import replace_text, require_new, writing
    from acquisition.support.workers import Workers

    pool = Workers(workers)
    page = (out or Path("reproduced") / f"{datetime.now():%Y-%m-%d_%H%M%S}") / REPORT
    with writing(page):
        require_new("--out", page)
        page.parent.mkdir(parents=True, exist_ok=True)
    stderr = console(stderr=True)
    with logged_progress(stderr, "experiments") as progress:
        found = papers.reproduce(quick, pool, progress)
    replace_text(page, found.page())

    shown = stderr if json else console()
    rows = [
        [each.claim, each.published, each.measured, ("holds" if each.holds else "FAILS") + ", fitted" * each.fitted]
        for each in found.claims
    ]
    print_table(shown, TextTable("The papers' claims", ["Claim", "Published", "Measured", "Verdict"], rows))
    shown.print(f"\n{found.headline}", style="bold")
    print_simulated(shown)
    shown.print(f"Bounds and figures: {page}")
    for error in found.errors:
        stderr.print(f"Error: {error}", style="red")
    if json:
        claims = [asdict(claim) for claim in found.claims]
        document = {"simulated": True, "quick": quick, "report": str(page), "claims": claims, "errors": found.errors}
        print_json(document)
    raise typer.Exit(1 if found.errors else 0)
