"""The pages of keys: for rigs, protocols and sweeps."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from acquisition.config.rig import Rig
from acquisition.config.settings_files import Kind, presets, read_table
from acquisition.in_silico.sweep_file import SweepFile
from drivers.amplifier_settings import AmplifierSettings
from drivers.registry import AMPLIFIERS, STIMULATORS
from drivers.settings import Settings
from drivers.stimulator import StimulatorSettings
from protocols.limits import LimitSettings
from protocols.plans import KINDS
from protocols.plans.dc import DcProtocol
from protocols.plans.probing import Probing
from protocols.sites import ELECTRODES, Electrode
from simulator_backend.senders.table import EVERY_SENDER
from simulator_backend.settings import SimulationSettings
from tools.reference.entries import description, entries, tables_in
from tools.reference.markdown import link, page, paragraphs, prose, series, table

_CONVENTIONS = """\
A key's name ends in its unit: `_ua` is µA, `_uv` µV, `_us` µs, `_ms` ms, `_s` seconds, `_hz` Hz, `_nc` nC, `_uc` µC,
`_um` µm and `_kohm` kΩ. An unknown key is an error, and so is a value of the wrong type. The file may begin with
`version = 1`, the version of its format, which is assumed if it is left out. [The glossary](glossary.md) explains the
terms."""

_RIGS = """\
A rig file describes your set-up: the devices, the sites, the subject and the limits on the dose. This page lists all
its keys. [Protocols and rigs](../guides/protocols.md) shows how to write one.

The file is in TOML, where a line such as `[amplifier]` begins a *table* of keys. To change a key for one run, put
`rig.` and its table before it, as in `--set rig.amplifier.mains_hz=60`. The path of a file counts from the rig file's
folder."""

_PROTOCOLS = """\
A protocol file says what a session does. This page lists every kind of protocol with its keys.
[Protocols and rigs](../guides/protocols.md) and [Direct current](../guides/direct-current.md) explain how to choose
their values.

The file is in TOML, where a line such as `[ramp]` begins a *table* of keys. To change a key for one run, put
`protocol.` and any table before it, as in `--set protocol.trains=10` or `--set protocol.ramp.max_ua=2`."""

_SWEEPS = """\
A sweep file asks for many simulated sessions, over a grid of settings and seeds. This page lists its keys.
[Sweeps](../guides/sweeps.md) shows how to write and run one.

The file is in TOML. Its tables `[set]` and `[grid]` come last, and take the keys of [protocols](protocol-keys.md) and
[rigs](rig-keys.md). It may begin with `version = 1`, the version of its format."""

_PRESETS = """\
A preset is a ready-made file that you can use by its name. `stimloop init DIR` writes copies for you to edit. A preset
may set a key to another value than the default that is given below."""

# A key that several kinds share is listed under the first of these that they all belong to.
_FAMILIES = {"Keys for pulse trains": Probing, "Keys for direct current": DcProtocol, "General keys": Settings}


def rig_page() -> str:
    rows = [(f"`{name}`", _purpose("rig", name)) for name in sorted(presets("rig"))]
    real = "These rigs are all simulated. `init` also writes `pulsepal-lsl.toml`, to start from for real hardware."
    blocks = ["## Presets", _PRESETS, table(("Preset", "What it stands for"), rows), real]
    return page("Rig keys", _RIGS, _CONVENTIONS, *blocks, *_tables(Rig, "##"))


def protocol_page() -> str:
    rows = [
        (f"`{name}`", link(read_table(path)["kind"]), _purpose("protocol", name))
        for name, path in sorted(presets("protocol").items())
    ]
    blocks = ["## Presets", _PRESETS, table(("Preset", "Kind", "What it does"), rows), "## Kinds"]
    homes = _shared(KINDS)
    for kind, model in KINDS.items():
        own = {key: text for key, text in entries(model).items() if text not in homes}
        taken = defaultdict[str, list[str]](list)
        for key, text in entries(model).items():
            if text in homes:
                taken[homes[text]].append(f"`{key}`")
        blocks += [f"### {kind}", *paragraphs(model.__doc__, f"The protocol {kind}")]
        blocks += ["It shares these keys with other kinds:"]
        blocks += ["\n".join(f"- {link(home)}: {series(keys, 'and')}." for home, keys in taken.items())]
        blocks += _keys(model, own, "####", "Its own keys are:")
    for home in dict.fromkeys(homes.values()):
        blocks += [f"## {home}", "Each kind above says which of these keys it takes."]
        blocks += _family(home, homes)
    return page("Protocol keys", _PROTOCOLS, _CONVENTIONS, *blocks)


def sweep_page() -> str:
    return page("Sweep keys", _SWEEPS, *_keys(SweepFile, entries(SweepFile), "##"))


def _purpose(kind: Kind, name: str) -> str:
    first = presets(kind)[name].read_text("utf-8").partition("\n")[0]
    return prose(first[1:] if first.startswith("#") else None, f"The first line of the preset {name}")


def _shared(models: dict[str, type[Settings]]) -> dict[str, str]:
    """Each entry that several models have, with the heading that it is listed under."""
    holders = defaultdict[str, list[type[Settings]]](list)
    for model in models.values():
        for text in entries(model).values():
            holders[text].append(model)
    return {
        text: next(home for home, base in _FAMILIES.items() if all(issubclass(each, base) for each in several))
        for text, several in holders.items()
        if len(several) > 1
    }


def _family(home: str, homes: dict[str, str]) -> Iterator[str]:
    found = {
        text: (model, key)
        for model in KINDS.values()
        for key, text in entries(model).items()
        if homes.get(text) == home
    }
    tables = {text: list(_tables(model, "###", only=key)) for text, (model, key) in found.items()}
    yield "\n".join(text for text in found if not tables[text])
    yield from (block for blocks in tables.values() for block in blocks)


def _keys(model: type[Settings], chosen: dict[str, str], level: str, lead: str = "", path: str = "") -> Iterator[str]:
    """The list of the ``chosen`` entries, and a section for each that is a table."""
    tables = [key for key, _, _ in tables_in(model) if key in chosen]
    if plain := [text for key, text in chosen.items() if key not in tables or model.model_fields[key].is_required()]:
        yield from (lead, "\n".join(plain))
    for key in tables:
        yield from _tables(model, level, key, path)


def _tables(model: type[Settings], level: str, only: str | None = None, path: str = "") -> Iterator[str]:
    for key, inner, is_list in tables_in(model):
        if only not in (None, key):
            continue
        field, name = model.model_fields[key], path + key
        if inner is Electrode:
            yield from _electrodes(level)
            continue
        most = "".join(f", up to {each.max_length} times" for each in field.metadata if hasattr(each, "max_length"))
        need = "is required" if field.is_required() else "is optional"
        yield f"{level} `[[{name}]]`" if is_list else f"{level} `[{name}]`"
        yield f"{description(model, key)} The table {need}{f', and may be repeated{most}' * is_list}."
        if inner in (StimulatorSettings, AmplifierSettings):
            registry = STIMULATORS if inner is StimulatorSettings else AMPLIFIERS
            yield from _drivers({name: registry.find(name).settings_model for name in registry.built_in}, f"{level}#")
            continue
        if inner is LimitSettings:
            yield "[Safety](../explanations/safety.md) gives each default, and the reason for it."
        yield from _keys(inner, entries(inner), f"{level}#", path=f"{name}.")
        if inner is SimulationSettings:
            names = series([f'`"{sender}"`' for sender in EVERY_SENDER], "or")
            yield f"`sender` may be {names}. [Simulated senders](simulated-senders.md) describes them."


def _drivers(models: Mapping[str, type[Settings]], level: str) -> Iterator[str]:
    """An entry that several drivers have stands once, unless another driver means something else by its key."""
    drivers = {model: entries(model) for model in models.values()}
    counts = Counter(text for keys in drivers.values() for text in keys.values())
    meanings = Counter(key for key, _ in {each for keys in drivers.values() for each in keys.items()})
    shared = {
        text: key for keys in drivers.values() for key, text in keys.items() if counts[text] > 1 and meanings[key] == 1
    }
    yield "\n".join(shared)
    for model, keys in drivers.items():
        name, *others = (name for name, each in models.items() if each is model)
        taken = series([f"`{key}`" for key, text in keys.items() if text in shared], "and")
        yield from (f"{level} The driver {name}", f"Besides {taken}, it takes:")
        yield "\n".join(text for text in keys.values() if text not in shared)
        yield from (f'The driver `"{other}"` takes the same keys.' for other in others)


def _electrodes(level: str) -> Iterator[str]:
    yield from (
        f"{level} Electrodes",
        "An electrode of your own has these keys:",
        "\n".join(entries(Electrode).values()),
    )
    rows = [
        (f"`{name}`", f"{each.area_mm2:.3g}", each.material, f"{each.spacing_um:g}")
        for name, each in ELECTRODES.items()
    ]
    yield from (
        "The presets have these values:",
        table(("Preset", *(f"`{key}`" for key in Electrode.model_fields)), rows),
    )
