"""``report``, ``recover`` and ``analyze``."""

from pathlib import Path

from acquisition import tables
from acquisition.cli.printing import console, print_results, print_table, print_warnings
from acquisition.offline import EvokedOptions, analyze_evoked
from acquisition.report import write_outputs
from acquisition.storage import recovery
from acquisition.storage.files import REPORT, strict_json
from acquisition.storage.folder import StoredSession


def report(folder: Path) -> None:
    session, out = StoredSession(folder), console()
    print_results(out, write_outputs(session))
    out.print(f"Report: {folder / REPORT}")
    if session.history.finished is None:
        out.print(f"Unless it is still running, close it with: stimloop recover {folder}")


def recover(folder: Path) -> None:
    found = recovery.recover(folder)
    if found.was_whole:
        print(f"{folder} is whole, and needs no repair.")
    else:
        print(
            f"Recovered {found.signal_s:.1f} s of signal and {found.stimuli} stimuli, {found.unknown} of them of "
            f"unknown outcome. The files as they were are in {folder / recovery.ORIGINALS}."
        )
    report(folder)


def evoked(path: Path, options: EvokedOptions, *, as_json: bool) -> None:
    document = analyze_evoked(path, options)
    if as_json:
        print(strict_json(document))
        return
    out, trains = console(), document["trains"]
    sources = ", ".join(dict.fromkeys(row["placed_by"] for row in trains))
    out.print(f"{path}: channel {document['channel']} at {document['rate_hz']:g} Hz, pulses from {sources}")
    print_table(out, tables.trains_table(trains))
    out.print()
    ceilings = {row["pulses"]: row["nnei_ceiling"] for row in trains if row["nnei"] is not None}
    for pulses, ceiling in ceilings.items():
        out.print(f"With no response, {pulses} pulses give an NNEI of about {ceiling:.2f}.")
    print_warnings(out, tables.train_warnings(trains))
