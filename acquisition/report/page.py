"""One HTML page that needs no other file."""

import re
from pathlib import Path

from acquisition.config.settings_files import Table
from acquisition.report.dose_tables import dose_tables
from acquisition.report.drawing import styled
from acquisition.report.methods import methods
from acquisition.report.section import sections_of
from acquisition.report.session_figures import session_pictures
from acquisition.report.text.trains import sizes_table, trains_table
from acquisition.report.timed_warnings import timed_warnings
from acquisition.storage.folder import StoredSession
from acquisition.support.templates import html_template
from acquisition.support.words import TextTable
from protocols.history import Row
from protocols.limits import LIMITS

_MOST_ROWS = 500
_MOST_WARNINGS = 20
_NUMERIC = re.compile(r"([-+<]?\d[\d.e+-]*( %| \(.*\))?|–|)")


def render(session: StoredSession, results: Row) -> str:
    manifest = session.manifest
    (section, steps), warnings = sections_of(session, results), timed_warnings(session, results)
    with styled(simulated=manifest.simulated):
        pictures = [*section.figures, *session_pictures(session, results)]
    details = [
        *dose_tables(session, results),
        trains_table(results["trains"]),
        sizes_table(results["trains"]),
        _marks(results),
    ]
    return filled(
        "report.html",
        simulated=manifest.simulated,
        is_study=False,
        manifest=manifest,
        kind=results["protocol"],
        status=results["status"],
        finding=section.finding,
        headline=section.headline,
        alarms=[warning.text for warning in warnings if warning.is_alarm],
        warnings=warnings,
        raised=[LIMITS[key][0] for key in manifest.raised_limits],
        summaries=section.tables,
        pictures=pictures,
        steps=steps,
        methods=methods(session, results),
        details=[table for table in details if table.rows],
        settings=_settings(session),
        most_warnings=_MOST_WARNINGS,
    )


def filled(template: str, **values: object) -> str:
    return html_template(Path(__file__).with_name(template)).render(
        **values,
        most_rows=_MOST_ROWS,
        numeric=_numeric_columns,
        file_name=lambda title: re.sub(r"\W+", "-", title.lower()).strip("-") + ".svg",
    )


def _numeric_columns(table: TextTable) -> list[bool]:
    return [all(map(_NUMERIC.fullmatch, column)) for column in zip(*table.rows[:_MOST_ROWS], strict=True)]


def _marks(results: Row) -> TextTable:
    return TextTable(
        "Marks", ["Time s", "Text"], [[f"{mark['time_s']:.1f}", mark["text"]] for mark in results["marks"]]
    )


def _settings(session: StoredSession) -> TextTable:
    manifest = session.manifest
    rig = {key: value for key, value in manifest.rig.items() if key not in ("faults", "limits")}
    rig["faults"] = _unusual_faults(manifest.rig.get("faults", {}))
    everything = {
        "protocol": manifest.protocol,
        **rig,
        "seed": manifest.seed,
        "device": manifest.stimulator,
        "versions": manifest.versions,
    }
    return TextTable(
        "Settings",
        ["Of", "Values"],
        [[key, text] for key, value in everything.items() if (text := _flat(value))],
    )


def _unusual_faults(faults: Table) -> Table:
    from simulator_backend.settings import Faults

    usual = Faults().as_table()
    return {key: value for key, value in faults.items() if usual.get(key) != value}


def _flat(value: object) -> str:
    if isinstance(value, dict):
        shown = ((key, each, _flat(each)) for key, each in value.items())
        return ", ".join(
            f"{key} = ({text})" if isinstance(each, dict | list) else f"{key} = {text}"
            for key, each, text in shown
            if text
        )
    if isinstance(value, list):
        return "; ".join(map(_flat, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
