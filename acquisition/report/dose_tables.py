"""What each site was given, and how near that came to each limit."""

from dataclasses import replace

from acquisition.report.text.dc import epochs_table
from acquisition.report.text.dose import dose_text
from acquisition.storage.folder import StoredSession
from acquisition.support.words import TextTable
from protocols.dose import Ledger, nearest
from protocols.history import Row
from protocols.limits import LIMITS, LimitSettings, Margin, SiteLimits


def dose_tables(session: StoredSession, results: Row) -> list[TextTable]:
    sites = [[site, dose_text(dose), f"{dose['net_charge_uc']:.3g}"] for site, dose in results["dose"]["sites"].items()]
    return [
        TextTable("Dose", ["Site", "Delivered, at most", "Net charge µC"], sites),
        _limits(session),
        _without_analysis(session, results),
    ]


def _limits(session: StoredSession) -> TextTable:
    raised = session.manifest.raised_limits
    rows = [
        [
            margin.site,
            f"{name} ({unit})" if unit else name,
            f"{margin.value:.4g}",
            f"{margin.limit:.4g}",
            f"{100 * margin.share:.2g} %" if margin.share < 0.1 else f"{100 * margin.share:.0f} %",
            ", ".join(["a minimum"] * margin.is_floor + ["raised"] * (margin.key in raised)),
        ]
        for margin in _nearest_margins(session)
        for name, unit in [LIMITS[margin.key]]
    ]
    return TextTable("Limits", ["Site", "Limit", "Reached", "Bound", "Used", "Note"], rows)


def _nearest_margins(session: StoredSession) -> list[Margin]:
    """The journal is played again, against the bounds that the manifest holds."""
    ledger, bounds = Ledger(), session.manifest.limits
    limits = {
        name: SiteLimits(name, site.electrode, LimitSettings(allow_dc=True), is_human=False)
        for name, site in session.sites.items()
    }
    entered = (each for given in session.history.flowed() for each in given.enter(ledger, limits[given.intended.site]))
    # A session may be older than a limit.
    margins = [
        replace(each, limit=bounds[each.site][each.key]) for each in nearest(entered) if each.key in bounds[each.site]
    ]
    return sorted(margins, key=lambda each: (list(limits).index(each.site), list(LIMITS).index(each.key)))


def _without_analysis(session: StoredSession, results: Row) -> TextTable:
    if epochs_table(results).rows:
        return epochs_table(results)
    rows = [
        [f"{given.start_s:.1f}", given.intended.site, given.intended.stage, str(given.counted), given.outcome]
        for given in session.history.stimuli.values()
        if given.counted and not given.measured
    ]
    title = "Other stimuli" if results["trains"] else "Stimuli"
    return TextTable(title, ["Start s", "Site", "Stage", "Delivered, at most", "Outcome"], rows)
