"""Hold RHX or Open Ephys open, and publish it on LSL.

Leave it running, and in another terminal give the rig file that it writes to 'run' or 'gui'. Any number of sessions can
then follow one click in RHX. It never opens the stimulator's port. Ctrl-C ends it, and leaves the program as it was.
"""

from __future__ import annotations

import contextlib
import hashlib
import platform
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.cli.common import options

if TYPE_CHECKING:
    from acquisition.config.rig import Rig
    from acquisition.config.settings_files import Table
    from drivers.lsl.bridge import Bridge


def bridge(
    rig: options.Rig,
    rig_out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write the rig file that connects to this bridge.")
    ],
    sets: options.Sets = None,
) -> None:
    from acquisition.cli.common.serving import awaiting_the_end
    from acquisition.config.rig import load_rig
    from acquisition.config.settings_files import overrides_for, parse_assignment

    direct = load_rig(rig, overrides_for("rig", dict(map(parse_assignment, sets or []))))
    # Suspended, it would hold RHX up, which then ends its own recording.
    with awaiting_the_end(may_suspend=False) as has_ended, open_bridge(direct, rig_out) as opened:
        stream = opened.stream
        print(
            f"{direct.amplifier.source_name} is on LSL as {opened.name!r}: {len(stream.channels)} channels and a "
            f"counter, at {stream.rate_hz:g} Hz{', SIMULATED' * stream.simulated}. Ctrl-C ends it."
        )
        print(f"In another terminal: stimloop run nnei --rig {rig_out}", flush=True)
        opened.serve(has_ended, _warn)


def _warn(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed pipe must not end the sessions
        print(f"Warning at {time.strftime('%H:%M:%S')}: {text}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def open_bridge(rig: Rig, rig_out: Path) -> Iterator[Bridge]:
    """Connect, open the streams, and write the rig file that points at them."""
    from acquisition.cli.common.serving import rig_writer
    from acquisition.live.devices import make_amplifier
    from drivers.clock import SystemClock
    from drivers.errors import InputError
    from drivers.lsl.bridge import Bridge
    from drivers.lsl.library import load_pylsl
    from drivers.numbered import NumberedAmplifier

    # Whatever can be refused is refused before connecting, which uses up a click in RHX.
    if rig.is_dry_run:
        raise InputError(
            "This rig is simulated, so there is no program to connect to. To try the bridge, give it the rig that "
            "'stimloop simulate --sender intan-rhx' writes."
        )
    amplifier, loopback = make_amplifier(rig, SystemClock()), rig.amplifier.loopback
    if not isinstance(amplifier, NumberedAmplifier):
        raise InputError(
            f'The bridge is for amplifier.driver = "intan-rhx" or "open-ephys", and this rig has '
            f"\"{rig.amplifier.driver}\". Give the rig straight to 'run' or 'gui'."
        )
    write = rig_writer(rig_out, "bridge")
    load_pylsl(loopback=loopback)
    with contextlib.ExitStack() as stack:
        streams = stack.enter_context(contextlib.ExitStack())  # closed last, so that no reader can hold the program up
        stack.callback(amplifier.close)
        opened = Bridge(amplifier, amplifier.connect(), _stream_name(rig), loopback=loopback)
        streams.callback(opened.close)
        write(_pointing_at(rig, opened))
        yield opened


def _stream_name(rig: Rig) -> str:
    """The same at each start, so that a study's rig stays good and a session can be continued. No other rig has it."""
    source = f"{platform.node()} {rig.amplifier_with_sites.model_dump_json()}"
    return f"{rig.amplifier.driver}-bridge-{hashlib.sha256(source.encode()).hexdigest()[:8]}"


def _pointing_at(rig: Rig, opened: Bridge) -> Table:
    from drivers.amplifier_settings import AmplifierSettings

    table = rig.as_table()
    kept = {key: value for key, value in table["amplifier"].items() if key in AmplifierSettings.model_fields}
    own = {"driver": "lsl", "stream": opened.name, "counter_channel": opened.counter_channel}
    return table | {"amplifier": kept | own}
