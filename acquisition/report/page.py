"""One HTML page that needs no other file."""

import warnings

import jinja2

from acquisition import tables
from acquisition.report.drawing import styled
from acquisition.report.evoked_figures import evoked_pictures
from acquisition.settings_files import Table
from acquisition.storage.folder import StoredSession
from acquisition.tables import TextTable
from protocols.history import Row
from protocols.limits import LIMITS


def render(session: StoredSession, results: Row) -> str:
    manifest = session.manifest
    with styled(), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        pictures = list(evoked_pictures(session, results))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    details = [
        tables.trains_table(results["trains"]),
        _marks(results),
        _dose(results),
        _limits(session),
        _settings(session),
    ]
    return environment.get_template("report.html").render(
        manifest=manifest,
        kind=results["protocol"],
        headline=tables.headline(results),
        warnings=results["warnings"] + tables.train_warnings(results["trains"]),
        raised=[LIMITS[key][0] for key in manifest.raised_limits],
        summaries=tables.summary_tables(results),
        pictures=pictures,
        details=[table for table in details if table.rows],
    )


def _marks(results: Row) -> TextTable:
    return TextTable(
        "Marks", ["Time s", "Text"], [[f"{mark['time_s']:.1f}", mark["text"]] for mark in results["marks"]]
    )


def _dose(results: Row) -> TextTable:
    rows = [
        [site, tables.dose_text(dose), f"{dose['net_charge_uc']:.3g}"]
        for site, dose in results["dose"]["sites"].items()
    ]
    return TextTable("Dose", ["Site", "Delivered, at most", "Net charge µC"], rows)


def _limits(session: StoredSession) -> TextTable:
    manifest = session.manifest
    allows_dc = manifest.rig["limits"]["allow_dc"]
    rows = [
        [
            name + (f" ({unit})" if unit else ""),
            *(f"{limits[key]:.4g}" for limits in manifest.limits.values()),
            "raised" * (key in manifest.raised_limits),
        ]
        for key, (name, unit) in LIMITS.items()
        if allows_dc or not key.startswith("dc_")
    ]
    return TextTable("Limits in force", ["Limit", *manifest.limits, ""], rows)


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
    return f"{value:g}" if isinstance(value, float) else str(value)
