"""What the self-test says of the sync and the delay, and the lines that it offers for the rig file."""

import json

from protocols.history import Row
from protocols.observing import SyncCandidate, SyncFound

_KINDS = {"level": "a level", "word": "a word of bits", "changes": "a change channel", "markers": "a marker stream"}


def advice(found: SyncFound, uv_per_unit: float | None) -> tuple[Row, list[str]]:
    """Values for the results, and what is wrong with the sync that the rig names."""
    keys: Row = {}
    values: Row = {"sync": _described(found.best)}
    if best := found.best:
        values["sync_kind"] = best.kind
        keys = {
            "sync_stream" if best.source.is_stream else "sync_channel": best.source.name,
            "sync_bit": best.source.bit,
        }
    if timed := found.follower or best:
        values["sync_lag_ms"] = timed.lag_ms
    keys |= {"counter_channel": found.counter, "uv_per_unit": uv_per_unit}
    keys["latency_s"] = None if found.delay_s is None else round(found.delay_s, 2)
    keys = {key: value for key, value in keys.items() if value is not None}
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    return values | keys | {"rig_lines": "\n".join(lines)}, _problems(found)


def _described(best: SyncCandidate | None) -> str:
    if best is None:
        return "none was found, so pulses must be placed from their artefacts"
    return f"{best.source.name} is {_KINDS[best.kind]}" + f", with the sync on bit {best.source.bit}" * (
        best.source.bit is not None
    )


def _problems(found: SyncFound) -> list[str]:
    own = found.follower
    if found.named is None or (own and own.is_in_step and own.is_alone):
        return []
    if own and own.is_in_step:
        return [f"Several lines of the sync move: {found.named}. Set amplifier.sync_bit = {own.source.bit}."]
    what = "marker stream" if found.named.kind == "markers" else "sync channel"
    remedy = f"But {found.best.source.name} is: use the lines for the rig file." if found.best else "Check its lead."
    return [f"The {what} is not in step with the pulses. {remedy}"]
