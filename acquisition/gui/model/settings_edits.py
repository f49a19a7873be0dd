"""Rigs and protocols as the window holds them: changed, saved, rehearsed, and given a folder."""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from acquisition.config.experiment import Experiment, protocol_from_table
from acquisition.config.rig import SIMULATED, Rig, load_rig, rig_from_table, with_files_in
from acquisition.config.settings_files import FILE_VERSION, PRESETS, Table, locate, read_table
from acquisition.gui.model.animals import Animal, Place
from acquisition.storage.file_names import TEST_TRAIN
from acquisition.support.files import is_taken, next_free, replace_text
from drivers.errors import InputError, StimloopError, listing
from drivers.stimuli import DirectCurrent
from protocols.plans.base import Protocol, Record
from protocols.plans.found_values import TRIM
from protocols.plans.nnei import Nnei
from protocols.plans.probing import Probing, TrimmedProbing
from protocols.plans.resistor_check import SelfTest
from protocols.steps import Context, Deliver

_MOST_SITES = 4
_SENDERS_KEYS = ("counter_channel", "sync_stream", "sync_bit", "latency_s", "uv_per_unit")  # untrue of the model
# One train of the protocol nnei, so that it is checked, delivered, judged and stored like any other.
TEST_TRAIN_FIXED = {"kind": "nnei", "trains": 1, "baseline_s": 1.0, "rest_s": 0.0}
TEST_TRAIN_KEYS = ("site", "intensity_ua", "frequency_hz", "pulses", "phase_us", "trim_ua")


def load_protocol(name: str) -> Protocol:
    return protocol_from_table(read_table(locate("protocol", name)), f"protocol {name}")


def about(rig: Rig) -> str:
    stimulator, sites = rig.stimulator.as_table(), rig.sites[:_MOST_SITES]
    port = f" on {stimulator['port']}" if "port" in stimulator else ""
    gain = f", {stimulator['isolator_ua_per_v']:g} µA/V" if "isolator_ua_per_v" in stimulator else ""
    lines = [f"Stimulator: {stimulator['driver']}{port}{gain}", f"Stream: {rig.amplifier.source_name}"]
    lines += [f"Site {site.name}: output {site.output}, channel {site.record}" for site in sites]
    lines += [f"and {len(rig.sites) - len(sites)} more sites"] * (len(rig.sites) > len(sites))
    if rig.limits.allow_dc:
        lines += [
            "No direct current: the species is no known animal" if rig.may_be_human else "Direct current is allowed"
        ]
    lines += [f"Raised limits: {listing(rig.raised_limits())}"] * bool(rig.raised_limits())
    return "\n".join(lines)


def suggested_test_train(protocol: Protocol | None, rig: Rig, animal: Animal) -> Table:
    """The protocol's first train, which is its weakest. With none to go by, the operator must give the current."""
    table: Table = Nnei(kind="nnei").as_table() | {"site": rig.sites[0].name}
    first = next((each for each in (protocol.members if protocol else ()) if isinstance(each, Probing)), None)
    table |= {key: value for key in TEST_TRAIN_KEYS if (value := getattr(first, key, None)) is not None}
    with contextlib.suppress(StimloopError):
        steps = itertools.islice(first.worst_case(Context(tuple(rig.sites))), 1000) if first else ()
        if step := next((each for each in steps if type(each) is Deliver), None):
            table |= vars(step.stimulus) | {"site": step.site}
    if not isinstance(first, TrimmedProbing):  # which would have the animal's trim already
        train, table[TRIM] = Nnei(kind="nnei", site=table["site"], phase_us=table["phase_us"]), 0.0
        with contextlib.suppress(StimloopError, ValueError):
            table[TRIM] = float(animal.value(Place(TRIM, (table["site"],)), train, rig, "0").text)
    return table


def with_subject(rig: Rig, subject: Mapping[str, Any]) -> Rig:
    if rig.limits.allow_dc and subject["species"] != rig.subject.species:
        raise InputError("This rig allows direct current for its own species only. Change that in the rig's file.")
    return rig_from_table(rig.as_table() | {"subject": dict(subject)}, {}, "the subject")


def simulated_twin(experiment: Experiment) -> Rig:
    """The same driver, sites and limits, with a model in place of the amplifier and the animal."""
    rig = experiment.rig
    if isinstance(protocol := experiment.protocol, SelfTest):  # with its resistor in place of the animal
        twin = simulated_twin(replace(experiment, protocol=Record(kind="record")))
        return rig_from_table(twin.as_table(), {"simulation.load_kohm": protocol.load_kohm}, "the simulated rig")
    if rig.is_dry_run:
        return rig
    steps = experiment.protocol.worst_case(Context(tuple(rig.sites)))
    has_dc = any(isinstance(step, Deliver) and isinstance(step.stimulus, DirectCurrent) for step in steps)
    model = load_rig("sim-kainate" if has_dc else "sim-mouse")
    assert model.brain and model.simulation
    # The same current density has the same effect.
    share = model.sites[0].electrode.area_mm2 / rig.sites[0].electrode.area_mm2
    table = rig.as_table()
    table["brain"] = model.brain.as_table() | {"coupling_mv_per_ua": share * model.brain.coupling_mv_per_ua}
    table["simulation"] = model.simulation.as_table()
    table["simulation"]["artefact_uv_per_ua"] *= share
    table["amplifier"] |= dict.fromkeys(_SENDERS_KEYS)
    table["stimulator"] |= {"port": SIMULATED} if "port" in table["stimulator"] else {}
    imitated = {"amplifier.driver": SIMULATED, "amplifier.stream": rig.amplifier.source_name}
    return rig_from_table(table, imitated, "the simulated copy of the rig")


def save(table: Table, path: Path) -> None:
    if PRESETS.resolve() in path.resolve().parents:
        raise InputError("The presets are part of the program. Save your copy in another folder.")
    table = with_files_in(Path.cwd(), table)  # else they are sought beside the copy
    replace_text(path, tomli_w.dumps({"version": FILE_VERSION} | table))


def next_folder(out: Path, kind: str) -> Path:
    """``out`` is for the first protocol. Test trains and later runs go beside it."""
    out = out.resolve()
    stem = f"{out.name}_{kind}" if kind == TEST_TRAIN else out.name
    return next_free(out.with_name(stem), taken=is_taken)
