"""``reproduce``."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from acquisition.cli.counting import counting
from acquisition.cli.printing import console, print_table
from acquisition.in_silico import reproduce as papers
from acquisition.storage.file_names import REPORT
from acquisition.support.files import replace_text, strict_json, writing
from acquisition.support.words import TextTable
from acquisition.support.workers import Workers
from drivers.errors import InputError


def reproduce(out: Path | None, workers: Workers, *, quick: bool, as_json: bool) -> int:
    """A claim that fails is a finding. Only one that could not be measured is an error."""
    page = (out or Path("reproduced") / f"{datetime.now():%Y-%m-%d_%H%M%S}") / REPORT
    with writing(page):
        if page.exists():
            raise InputError(f"{page} already exists, and is never overwritten. Choose another --out.")
        page.parent.mkdir(parents=True, exist_ok=True)
    aside = console(stderr=True)
    with counting(aside, "experiments") as progress:
        found = papers.reproduce(quick, workers, progress)
    replace_text(page, found.page())

    shown = aside if as_json else console()
    rows = [
        [each.claim, each.published, each.measured, ("holds" if each.holds else "FAILS") + ", fitted" * each.fitted]
        for each in found.claims
    ]
    print_table(shown, TextTable("The papers' claims", ["Claim", "Published", "Measured", "Verdict"], rows))
    shown.print(f"\n{found.headline}", style="bold")
    shown.print("SIMULATED: these results come from a model.", style="bold blue")
    shown.print(f"Bounds and figures: {page}")
    for error in found.errors:
        aside.print(f"Error: {error}", style="red")
    if as_json:
        claims = [asdict(claim) for claim in found.claims]
        document = {"simulated": True, "quick": quick, "report": str(page), "claims": claims, "errors": found.errors}
        print(strict_json(document))
    return 1 if found.errors else 0
