"""The interrupted session that a new one carries on, brought onto the new one's clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from analysis.arrays import Floats
from drivers.amplifier import StreamDescription
from drivers.channels import channel_index
from drivers.errors import InputError
from drivers.program import Filter, filters_text
from drivers.units import voltage_unit
from protocols import events
from protocols.carry_over import CarryOver
from protocols.earlier_history import EarlierHistory
from protocols.events import Entry
from protocols.sites import Site
from protocols.windows import EarlySham

IF_MOVED = (
    "The parts of a session are pooled, so they must be wired and recorded alike. Put that back, or pass --moved "
    "if the same electrodes in the same animal have been connected anew."
)
_QUIET_HOLDS_S = 3600.0


@dataclass(frozen=True)
class RecordedAs:
    """How a site was recorded."""

    channel: str
    rate_hz: float
    unit: str
    scale: float

    @classmethod
    def of(cls, site: Site, stream: StreamDescription) -> "RecordedAs":
        column = channel_index(stream.channels, site.record, stream.name)
        unit = stream.units[column]
        return cls(stream.channels[column], stream.rate_hz, voltage_unit(unit) or unit, stream.scales[column])

    def __str__(self) -> str:
        scaled = f", scaled by {self.scale:g}" if self.scale != 1 else ""
        return f"{self.channel} at {self.rate_hz:.10g} Hz, in {self.unit or 'no unit'}{scaled}"


@dataclass(frozen=True)
class EarlierPart:
    """``entries`` are its journal, closed, without its ending. Its recording ends at ``end_s``, on its own clock.

    ``signals`` has each site's, by name. With ``needs_unit``, results are pooled in the channel's own unit.
    ``filters`` are the amplifier's at its start and at its end, as far as they were reported.
    """

    folder: Path
    entries: Sequence[Entry]
    started_unix_s: float
    end_s: float
    seam: events.Continued
    signals: Mapping[str, RecordedAs]
    needs_unit: bool
    early_shams: Sequence[EarlySham]
    quiet: Mapping[str, Floats]
    is_simulated: bool
    filters: Sequence[Sequence[Filter]]

    def carried(self, now: datetime) -> CarryOver:
        # A dry run lasts longer on its own clock than on the wall's.
        shift_s = max(now.timestamp() - self.started_unix_s, self.end_s)
        seam = replace(self.seam, break_s=shift_s - self.end_s)
        entries = [
            Entry(entry.time_s - shift_s, entry.sample, _shifted(entry.event, shift_s)) for entry in self.entries
        ]
        return CarryOver(
            EarlierHistory([*entries, Entry(0.0, 0, seam)]),
            [replace(sham, ahead_s=sham.ahead_s + shift_s) for sham in self.early_shams],
            self.quiet if seam.break_s < _QUIET_HOLDS_S else {},
        )

    def require_alike(self, sites: Sequence[Site], stream: StreamDescription, filters: Sequence[Filter] | None) -> None:
        if stream.simulated != self.is_simulated:
            before, here = ("simulated", "live") if self.is_simulated else ("live", "simulated, a demo or a replay")
            raise InputError(
                f"In {self.folder}, the signal was {before}. Now it is {here}. A rehearsal and a real session cannot "
                "continue one another, so check the amplifier's program."
            )
        if filters is not None and self.filters and filters not in self.filters and not self.seam.is_moved:
            raise InputError(
                f"In {self.folder}, the amplifier's filters were: {filters_text(self.filters[0])}. Now they are: "
                f"{filters_text(filters)}. {IF_MOVED}"
            )
        for site in sites:
            was, now = self.signals.get(site.name), RecordedAs.of(site, stream)
            if was in (None, now):
                continue
            change = f"In {self.folder}, {site.name} was recorded on {was}. Now it is on {now}."
            if not self.seam.is_moved:
                raise InputError(f"{change} {IF_MOVED}")
            if self.needs_unit and was and was.unit != now.unit:
                raise InputError(
                    f"{change} Windows in two units cannot be compared. Set the unit back, in the amplifier's "
                    "program or with amplifier.uv_per_unit."
                )


def _shifted(event: events.Event, shift_s: float) -> events.Event:
    if isinstance(event, events.DischargeEnded | events.WindowMeasured):
        return replace(event, start_s=event.start_s - shift_s, end_s=event.end_s - shift_s)
    if isinstance(event, events.TrainMeasured | events.DischargeBegan):
        return replace(event, start_s=event.start_s - shift_s)
    return event
