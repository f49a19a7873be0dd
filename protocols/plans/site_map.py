"""Compare several sites at one intensity, in alternation, so that a change of state touches all alike."""

from collections.abc import Sequence

from pydantic import Field

from analysis.significance import P_THRESHOLD
from drivers.errors import InputError
from protocols.events import TrainMeasured
from protocols.history import History, Row
from protocols.plans.base import site_named
from protocols.plans.groups import compare_groups, describe_group, pooled_p_value
from protocols.plans.nnei import HeldIntensity
from protocols.plans.probing import measured_rows
from protocols.sites import Site
from protocols.steps import Context, Deliver


class SiteMap(HeldIntensity):
    """Ranks several sites by their NNEI.

    All are measured in turn at one intensity: the lowest at which any of them responds.
    """

    sites: list[str] | None = Field(
        default=None,
        description="The names of the sites to compare, two or more. If left out, all the rig's sites are compared.",
    )
    trains: int = Field(default=6, ge=1, le=1000, description="The number of measuring trains at each site.")

    def site_names(self, sites: Sequence[Site]) -> list[str]:
        names = [site_named(name, sites).name for name in self.sites] if self.sites else [site.name for site in sites]
        if len(set(names)) < max(2, len(names)):
            raise InputError("A map compares two sites or more, each named once. Add [[sites]] to the rig.")
        return names

    def measuring(self, intensity_ua: float, context: Context) -> list[Deliver]:
        return [Deliver(self.train(intensity_ua), name) for name in self.site_names(context.sites)] * self.trains

    def summary(self, history: History) -> Row:
        groups: dict[str, list[Row]] = {}
        for row in measured_rows(history.trains()):
            groups.setdefault(row["site"], []).append(row)
        sites: list[Row] = [
            {"site": name, "rank": None} | describe_group(rows) | {"p_value": pooled_p_value(rows)}
            for name, rows in groups.items()
        ]
        sites.sort(key=lambda site: -site["mean"])
        # An open lead has the highest NNEI of all. An excitable site may have a low w too, but it is locked.
        # What is left of ringing is locked too, though, so behind a filter a site must have responded in full.
        is_filtered = any(each.is_filtered for each in history.of(TrainMeasured))
        ranked = [site for site in sites if site["p_value"] < P_THRESHOLD]
        kept_at = history.reports.get("calibration", {}).get("site")
        ranked = [site for site in ranked if not is_filtered or site["responding"] or site["site"] == kept_at]
        silent = [site for site in sites if site not in ranked]
        names = [site["site"] for site in ranked]
        return super().summary(history) | {
            "sites": [site | {"rank": rank} for rank, site in enumerate(ranked, 1)] + silent,
            "comparisons": compare_groups({name: groups[name] for name in names}, untreated=names),
            "warnings": [
                f"Nothing responded at {site['site']}, so it has no rank. Check its lead. If that is sound, the "
                "intensity is too low to tell how excitable the site is."
                + " Behind the amplifier's filter, a weak response cannot be told from none."
                * is_filtered
                for site in silent
            ],
        }
