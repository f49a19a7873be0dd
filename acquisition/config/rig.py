"""A rig: the stimulator, the amplifier, the sites, the subject and the limits."""

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from acquisition.config.settings_files import Table, assign, locate, read_table, validate
from drivers.amplifier import Amplifier
from drivers.amplifier_settings import AmplifierSettings
from drivers.errors import InputError, listing
from drivers.registry import amplifier_class, stimulator_class
from drivers.settings import Settings
from drivers.stimulator import Stimulator, StimulatorSettings
from protocols.limits import LimitSettings, SiteLimits, default_limits, loosened
from protocols.pulse_placement import SyncSource
from protocols.sites import Site
from protocols.species import is_animal
from simulator_backend.settings import BrainSettings, Faults, SimulationSettings

SIMULATED = "simulated"
_LSL_LIKE = ("lsl", SIMULATED)
SIMULATOR_TABLES = ("brain", "simulation", "faults")
# The tables whose keys depend on their driver, each with a driver to give as an example.
_DEVICES: dict[str, tuple[Callable[[str], type[Stimulator] | type[Amplifier]], str]] = {
    "stimulator": (stimulator_class, "pulsepal"),
    "amplifier": (amplifier_class, "lsl"),
}


class Subject(Settings):
    id: str = Field(
        default="",
        description="The name or number of the animal or slice. Sessions with the same id count as one subject when "
        "they are pooled.",
    )
    species: str = Field(
        default="",
        description='The species, best in Latin, as in "Mus musculus". Direct current is refused unless this names a '
        "laboratory animal.",
    )
    strain: str = Field(default="", description='The strain, such as "C57BL/6J".')
    sex: Literal["", "M", "F", "O", "U"] = Field(
        default="", description="M for male, F for female, O for other, or U for unknown."
    )
    age: str = Field(
        default="", description='The age as an ISO 8601 duration, such as "P80D" for 80 days or "P12W" for 12 weeks.'
    )
    notes: str = Field(
        default="", description="Any other remarks on the subject. They appear in the report and in exports."
    )


class Rig(Settings):
    stimulator: StimulatorSettings = Field(
        description="The device that delivers the current. Its keys depend on the driver."
    )
    amplifier: AmplifierSettings = Field(
        description="Where the recorded signal comes from. Its keys depend on the driver."
    )
    sites: list[Site] = Field(
        min_length=1,
        max_length=256,
        description="The places that can be stimulated and recorded. Write one such table for each, with a name of "
        "its own.",
    )
    subject: Subject = Field(
        default=Subject(), description="The animal or slice. An export asks for whatever it needs that is missing here."
    )
    limits: LimitSettings = Field(
        default=LimitSettings(),
        description="Limits on the dose. One that is left out has its default, which may depend on the site's "
        "electrode. A dose beyond a limit is refused, never reduced. Limits can be changed only in the rig file, not "
        "with --set. The ranges of these keys are ceilings that no reason can lift.",
    )
    brain: BrainSettings | None = Field(
        default=None, description="The simulated tissue. Only a simulated rig may have this table."
    )
    simulation: SimulationSettings | None = Field(
        default=None,
        description="The simulated amplifier and stimulator, as they are when nothing is broken. The amplifier always "
        "has a high-pass filter at 0.16 Hz. Only a simulated rig may have this table.",
    )
    faults: Faults | None = Field(
        default=None,
        description="Things that go wrong in the simulation, to practise on. Times count from the first sample. Only "
        "a simulated rig may have this table.",
    )

    @property
    def is_dry_run(self) -> bool:
        return self.amplifier.driver == SIMULATED

    @property
    def sync_source(self) -> SyncSource | None:
        return SyncSource.named_in(vars(self.amplifier))

    @property
    def amplifier_with_sites(self) -> AmplifierSettings:
        return self.amplifier.recording([site.record for site in self.sites])

    @property
    def may_be_human(self) -> bool:
        return not is_animal(self.subject.species, self.limits.other_animal)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [site.name for site in self.sites]
        if len(set(names)) < len(names):
            raise ValueError(f"two sites have one name: {listing(names)}")
        if self.amplifier_with_sites.sync_channel in {site.record for site in self.sites}:
            raise ValueError(f"{self.amplifier.sync_channel} is both a site's channel and the sync channel")
        named = {
            "brain.site_excitability": list(self.brain.site_excitability) if self.brain else [],
            "faults.open_sites": self.faults.open_sites if self.faults else [],
        }
        for key, wanted in named.items():
            if unknown := [name for name in wanted if name not in names]:
                raise ValueError(f"{key} names {unknown[0]!r}, but the sites are: {listing(names)}")
        return self

    @model_validator(mode="after")
    def _all_real_or_all_simulated(self) -> Self:
        if self.is_dry_run and getattr(self.stimulator, "port", SIMULATED) != SIMULATED:
            raise ValueError(
                'the amplifier is simulated, so stimulator.port must be "simulated" too. For real hardware, '
                'set amplifier.driver = "lsl", "intan-rhx" or "open-ephys"'
            )
        if not self.is_dry_run and (tables := [name for name in SIMULATOR_TABLES if getattr(self, name)]):
            raise ValueError(f"this rig is not simulated, so remove its tables: {listing(tables)}")
        return self

    @model_validator(mode="after")
    def _raised_with_a_reason(self) -> Self:
        if self.raised_limits() and not self.limits.reason.strip():
            raise ValueError(f'[limits] loosens {listing(self.raised_limits())}, so it needs a reason = "..."')
        return self

    def site_limits(self) -> dict[str, SiteLimits]:
        is_human, species = self.may_be_human, self.subject.species
        return {site.name: SiteLimits(site.name, site.electrode, self.limits, is_human, species) for site in self.sites}

    def confirmation(self) -> list[str]:
        """What software cannot check, and every confirmation must name."""
        species = f" ({self.subject.species})" if self.subject.species else ""
        lines = [f"Subject: {self.subject.id or 'not named'}{species}"]
        if gain := getattr(self.stimulator, "isolator_ua_per_v", None):
            lines.append(f"Isolator: {gain:g} µA/V")
        if raised := self.raised_limits():
            bounds = (f"{key} = {getattr(self.limits, key):g}" for key in raised)
            lines.append(f"Raised limits: {', '.join(bounds)} ({self.limits.reason})")
        return lines

    def raised_limits(self) -> list[str]:
        sites = self.site_limits().values()
        return list(
            dict.fromkeys(key for site in sites for key in loosened(site.values, default_limits(site.electrode)))
        )


def load_rig(name: str | Path, overrides: Mapping[str, object] | None = None) -> Rig:
    path = locate("rig", name)
    return rig_from_table(with_files_in(path.parent, read_table(path)), overrides or {}, f"rig {name}")


def with_files_in(folder: Path, table: Table) -> Table:
    """The files that a rig names are sought from ``folder``. ``table`` is changed in place."""
    brain = table.get("brain")
    after_discharge = brain.get("after_discharge") if isinstance(brain, dict) else None
    for holder, key in ((brain, "background"), (after_discharge, "recording")):
        if isinstance(holder, dict) and isinstance(holder.get(key), str):
            holder[key] = str(folder / holder[key])
    return table


def rig_from_table(original: Table, overrides: Mapping[str, object], source: str) -> Rig:
    table = copy.deepcopy(original)
    for name, (driver_class, _) in _DEVICES.items():
        if isinstance(driver := overrides.get(f"{name}.driver"), str) and isinstance(table.get(name), dict):
            # Trying another driver on a preset must not trip over the keys of the old one.
            known = driver_class(driver).settings_model.model_fields
            if name == "amplifier" and table[name].get("driver") not in (
                _LSL_LIKE if driver in _LSL_LIKE else [driver]
            ):
                known = AmplifierSettings.model_fields  # a host or a port would be another program's
            table[name] = {key: value for key, value in table[name].items() if key in known}
    for key, value in overrides.items():
        assign(table, key, value)
    if _what_sets_limits(table) != _what_sets_limits(original):
        raise InputError(
            "--set cannot change the limits, nor an electrode or species that they follow from. Edit the rig "
            "file, where a raised limit needs a reason. 'stimloop init DIR' writes copies of the presets."
        )

    if isinstance(table.get("amplifier"), dict) and table["amplifier"].get("driver") == SIMULATED:
        table = {name: {} for name in SIMULATOR_TABLES} | table
    for name, (driver_class, example) in _DEVICES.items():
        if isinstance(device := table.get(name), dict):
            if not isinstance(device.get("driver"), str):
                raise InputError(
                    f'In {source}: [{name}] needs a driver, such as driver = "{example}". '
                    f"Keys found: {listing(device)}."
                )
            table[name] = validate(driver_class(device["driver"]).settings_model, device, source, name)
    return validate(Rig, table, source)


def _what_sets_limits(table: Table) -> object:
    def entry(node: object, key: str) -> object:
        return node.get(key) if isinstance(node, dict) else None

    sites = table.get("sites")
    electrodes = [entry(site, "electrode") for site in sites] if isinstance(sites, list) else None
    species = entry(table.get("subject"), "species") if entry(table.get("limits"), "allow_dc") else None
    return table.get("limits"), electrodes, species
