"""The Open Ephys GUI's HTTP API, from a request to its answer. It has no socket."""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from simulator_backend.emulators.guest_record import Deed
from simulator_backend.emulators.open_ephys import OpenEphysEmulator
from simulator_backend.emulators.open_ephys_chain import CHANNEL_MAP, FIRST_ID, MERGER, ZMQ_INTERFACE, Processor

Json = dict[str, Any]

_MERGED_ID = 199
_PARAMETER = re.compile(r"/api/processors/(\d+)(/streams/\d+)?/parameters/(\w+)")
_TYPES = {bool: "Boolean", int: "Integer", float: "Float"}


def respond(gui: OpenEphysEmulator, method: str, path: str, body: bytes = b"") -> tuple[int, Json | None]:
    gui.record.requests.append(f"{method} {path}")
    match method, path:
        case "GET", "/api/status":
            return 200, {"mode": gui.mode}
        case "GET", "/api/processors":
            return 200, {"processors": _listing(gui)}
        case "GET", "/api/config" if gui.setup.version == "1.0":
            return 200, {"info": _saved_settings(gui)}
        case "GET", "/api/processors/clear":
            gui.record.deeds.append(Deed.WIPED_THE_CHAIN)
            _change_mode(gui, "IDLE")
            gui.is_wiped = True
            return 200, {"info": "Signal chain cleared successfully."}
        case "GET", "/api/undo" | "/api/redo":
            gui.record.deeds.append(Deed.UNDID_OR_REDID)
            return 200, {}
        case "PUT", _:
            try:
                return _put(gui, path, json.loads(body))
            except (ValueError, KeyError, TypeError):
                return 400, None
    return 404, None


def _put(gui: OpenEphysEmulator, path: str, fields: Json) -> tuple[int, Json | None]:
    if path == "/api/status":
        if fields["mode"] in ("IDLE", "ACQUIRE", "RECORD"):
            _change_mode(gui, fields["mode"])
        return 200, {"mode": gui.mode}
    if (found := _PARAMETER.fullmatch(path)) and (processor := _processors(gui).get(int(found[1]))):
        parameters, name = processor.stream_parameters if found[2] else processor.parameters, found[3]
        if name in parameters:
            parameters[name] = type(parameters[name])(fields["value"])
            gui.record.note_change(f"{processor.name}.{name}", str(parameters[name]))
            return 200, _parameters(gui, {name: parameters[name]})[0]
    return 404, None


def _change_mode(gui: OpenEphysEmulator, mode: str) -> None:
    deeds, is_users_run = gui.record.deeds, gui.is_users_run and gui.mode != "IDLE"
    if mode == gui.mode:
        return
    if gui.mode == "RECORD":
        deeds.append(Deed.ENDED_A_RECORDING)
    if mode == "IDLE":
        deeds.append(Deed.STOPPED_THE_USERS_RUN if is_users_run else Deed.STOPPED_ITS_OWN_RUN)
        gui.user_stops()
        return
    if gui.mode == "IDLE":
        deeds.append(Deed.STARTED_A_RUN)
    if mode == "RECORD":
        gui.record.note_change("mode", mode)
    gui.user_starts(mode)
    gui.is_users_run = is_users_run


def _processors(gui: OpenEphysEmulator) -> dict[int, Processor]:
    if gui.is_wiped:
        return {}
    setup = gui.setup
    is_merged = any(processor.name == MERGER for processor in setup.upstream)
    if setup.version == "1.0":
        choices: Json = {"channels": "[Array]", "stream": int(is_merged)}
    else:
        off = [str(number + 1) for number in range(len(gui.chain.names())) if number not in gui.selected]
        choices = {"Channels": ",".join(off), "Stream": f"{setup.stream}[{FIRST_ID}]"}
    interface = Processor(ZMQ_INTERFACE, choices | {"data_port": gui.data_port})
    return dict(enumerate([setup.source, *setup.upstream, interface, *setup.downstream], FIRST_ID))


def _listing(gui: OpenEphysEmulator) -> list[Json]:
    setup, listing = gui.setup, []
    count = len(setup.channels)
    merged: list[Json] = []
    for number, processor in _processors(gui).items():
        predecessor = None if number == FIRST_ID else number - 1
        if processor.name == CHANNEL_MAP and processor.is_enabled:
            count = len(processor.saved["order"])
        if processor.name == MERGER:  # it shows one input, and that is the other
            predecessor = _MERGED_ID
            merged = [_stream("other_stream", _MERGED_ID, 2500.0, 8, [])]
            listing.append(_entry(_MERGED_ID, setup.merged_source, None, [], merged))
        own = _stream(setup.stream, FIRST_ID, setup.rate_hz, count, _parameters(gui, processor.stream_parameters))
        parameters = _parameters(gui, processor.parameters)
        listing.append(_entry(number, processor.name, predecessor, parameters, [*merged, own]))
    return listing


def _entry(number: int, name: str, predecessor: int | None, parameters: list[Json], streams: list[Json]) -> Json:
    return {"id": number, "name": name, "parameters": parameters, "predecessor": predecessor, "streams": streams}


def _stream(name: str, source_id: int, rate_hz: float, count: int, parameters: list[Json]) -> Json:
    sizes = {"sample_rate": float(rate_hz), "channel_count": count}
    return {"name": name, "source_id": source_id, "parameters": parameters} | sizes


def _parameters(gui: OpenEphysEmulator, parameters: Json) -> list[Json]:
    def text(value: object) -> str:
        if isinstance(value, bool):
            return str(int(value)) if gui.setup.version == "1.0" else str(value).lower()
        return str(value)

    return [
        {"name": name, "type": _TYPES.get(type(value), "String"), "value": text(value)}
        for name, value in parameters.items()
    ]


def _saved_settings(gui: OpenEphysEmulator) -> str:
    root = Element("SETTINGS")
    SubElement(SubElement(root, "INFO"), "VERSION").text = "1.0.1"
    chain = SubElement(root, "SIGNALCHAIN")
    for number, processor in _processors(gui).items():
        element = SubElement(chain, "PROCESSOR", name=processor.name, nodeId=str(number))
        SubElement(element, "EDITOR", {name: str(value) for name, value in processor.saved.items()})
    return tostring(root, encoding="unicode")
