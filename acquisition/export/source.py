"""All that a writer needs of a session."""

from dataclasses import dataclass, field
from functools import cached_property

from acquisition.export.events import ExportedEvent, session_events
from acquisition.export.metadata import Metadata
from acquisition.export.samples import Samples
from acquisition.report.methods import methods
from acquisition.storage.folder import Manifest, StoredSession
from acquisition.storage.results import build_results
from drivers.errors import listing
from drivers.units import MICROVOLTS
from protocols.history import Row


@dataclass
class ExportSource:
    """A writer adds to ``notes`` whatever the user should know of what its format could not keep."""

    session: StoredSession
    metadata: Metadata
    samples: Samples
    notes: list[str] = field(default_factory=list)

    @property
    def manifest(self) -> Manifest:
        return self.session.manifest

    @property
    def version(self) -> str:
        return self.manifest.versions.get("stimloop", "unknown")

    @cached_property
    def events(self) -> list[ExportedEvent]:
        return session_events(self.session, self.samples)

    @cached_property
    def results(self) -> Row:
        return build_results(self.session)

    @property
    def description(self) -> str:
        what = f"A stimloop session of the protocol {self.results['protocol']} (status: {self.results['status']})."
        what = " ".join([what, *self.session.damage_warnings])
        return f"SIMULATED: these signals come from a model. {what}" if self.manifest.simulated else what

    @cached_property
    def methods(self) -> str:
        return methods(self.session, self.results, self.metadata.subject)

    def seconds(self, event: ExportedEvent) -> float:
        return event.slot / self.samples.rate_hz

    def shortcomings(self, *, is_alone: bool = True) -> list[str]:
        notes = self.session.reader_warnings
        if is_alone and (continues := self.manifest.continues):
            notes.append(f"The signal and the pulses of the earlier part are in {continues.folder}. Export that too.")
        if unplaced := sum(event.kind == "unplaced_train" for event in self.events):
            notes.append(f"Trains whose pulses are not all placed in the recording have one row each: {unplaced} here.")
        if names := [each.name for each in self.samples.channels if each.location and each.unit not in MICROVOLTS]:
            notes.append(f"The unit of {listing(names[:8])} is no known voltage. --set uv_per_unit=NUMBER states it.")
        return notes
