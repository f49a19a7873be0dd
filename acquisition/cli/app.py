"""The commands and their options. Each imports its work when it runs, so that ``--help`` is quick."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="Closed-loop stimulation and excitability measurement. Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
analyze = typer.Typer(help="Analyse a stored recording.", no_args_is_help=True, rich_markup_mode=None)

Protocol = Annotated[str, typer.Argument(metavar="PROTOCOL", help="A preset's name, such as nnei, or a TOML file.")]
Rig = Annotated[str, typer.Option("--rig", metavar="RIG", help="A preset's name, such as sim-mouse, or a TOML file.")]
Folder = Annotated[Path, typer.Argument(metavar="SESSION", help="A session folder.")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a session folder.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The session folder; never overwritten. By default a new one in ./sessions."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Fixes all chance, the simulator's too.")]
Sets = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, as in protocol.trains=10 or rig.brain.excitability=high.",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before stimulating with hardware.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document; all else goes to standard error.")]
Channel = Annotated[str | None, typer.Option(metavar="C", help="By default a session's site, else the first signal.")]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sampling rate, for a file that states none.")]


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """Whatever gets here happened before the first pulse, or has nothing to do with one."""
    from analysis.arrays import AnalysisError
    from drivers.errors import StimloopError

    try:
        yield
    except (StimloopError, AnalysisError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(2) from error
    except KeyboardInterrupt as error:
        raise typer.Exit(130) from error


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stimloop {version('stimloop')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # not every Windows code page has Ω


@app.command()
def demo(out: Out = None, seed: Seed = 0, json: Json = False) -> None:
    """Calibrate and measure on the simulated mouse."""
    run("nnei", "sim-mouse", out, seed, None, True, json)


@app.command()
def run(
    protocol: Protocol,
    rig: Rig,
    out: Out = None,
    seed: Seed = None,
    sets: Sets = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Run a session. On hardware it shows the dose and asks first."""
    with _plain_errors():
        from acquisition.cli import running

        raise typer.Exit(running.run(protocol, rig, out, seed, sets or [], yes=yes, as_json=json))


@app.command()
def check(protocol: Protocol, rig: Rig, sets: Sets = None, json: Json = False) -> None:
    """Show the timeline, the worst-case dose and each limit's margin."""
    with _plain_errors():
        from acquisition.cli import running

        running.check(protocol, rig, sets or [], as_json=json)


@app.command("continue")
def continue_session(
    session: Folder,
    rig: Annotated[str | None, typer.Option("--rig", metavar="RIG", help="By default the session's own.")] = None,
    out: Out = None,
    sets: Sets = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Carry on an interrupted session, delivering nothing twice."""
    with _plain_errors():
        from acquisition.cli import running

        raise typer.Exit(running.carry_on(session, rig, out, sets or [], yes=yes, as_json=json))


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write commented copies of the presets, to edit."""
    with _plain_errors():
        from acquisition.cli import setting_up

        setting_up.init(folder)


@app.command()
def devices(
    loopback: Annotated[
        bool, typer.Option("--loopback", help="List the streams of 'simulate', not the lab's.")
    ] = False,
) -> None:
    """List serial ports and LSL streams. Sends nothing to a port."""
    with _plain_errors():
        from acquisition.cli import setting_up

        setting_up.devices(loopback=loopback)


@app.command()
def simulate(
    rig: Rig,
    rig_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write a rig file that points at the bench.")],
    seed: Seed = None,
    sets: Sets = None,
    tcp: Annotated[bool, typer.Option("--tcp", help="Use a loopback socket in place of a pty, as on Windows.")] = False,
) -> None:
    """Start a virtual bench, with a serial port and an LSL stream."""
    with _plain_errors():
        from acquisition.cli import simulating

        simulating.simulate(rig, rig_out, seed, sets or [], tcp=tcp)


@app.command()
def report(session: Folder) -> None:
    """Make a session's results and report again."""
    with _plain_errors():
        from acquisition.cli import reviewing

        reviewing.report(session)


@app.command()
def recover(session: Folder) -> None:
    """Repair a session after a crash, keeping the original bytes."""
    with _plain_errors():
        from acquisition.cli import reviewing

        reviewing.recover(session)


app.add_typer(analyze, name="analyze")


@analyze.command()
def evoked(
    file: File,
    pulses: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with an onset_s column, or a BIDS events.tsv."),
    ] = None,
    channel: Channel = None,
    sync_channel: Annotated[str | None, typer.Option(metavar="C", help="The channel that marks the pulses.")] = None,
    rate: Rate = None,
    window_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The length of an epoch. By default the period.")
    ] = None,
    mains_hz: Annotated[float | None, typer.Option(metavar="HZ", help="By default it is found in the signal.")] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="The published computation, with no cleaning and no test.")
    ] = False,
    json: Json = False,
) -> None:
    """w and NNEI for each train of pulses."""
    with _plain_errors():
        from acquisition.cli import reviewing
        from acquisition.offline import EvokedOptions

        reviewing.evoked(
            file, EvokedOptions(pulses, channel, sync_channel, rate, window_ms, mains_hz, raw), as_json=json
        )
