"""The commands that set up, run and repair sessions."""

from pathlib import Path
from typing import Annotated

import typer

from acquisition.cli.options import Folder, Json, Out, Protocol, Rig, Seed, Sets, Yes, plain_errors

commands = typer.Typer()


@commands.command()
def demo(out: Out = None, seed: Seed = 0, json: Json = False) -> None:
    """Calibrate and measure on the simulated mouse."""
    run("nnei", "sim-mouse", out, seed, None, True, json)


@commands.command()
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
    with plain_errors():
        from acquisition.cli import running

        raise typer.Exit(running.run(protocol, rig, out, seed, sets or [], yes=yes, as_json=json))


@commands.command()
def check(protocol: Protocol, rig: Rig, sets: Sets = None, json: Json = False) -> None:
    """Show the timeline, the worst-case dose and each limit's margin."""
    with plain_errors():
        from acquisition.cli import running

        running.check(protocol, rig, sets or [], as_json=json)


@commands.command("continue")
def continue_session(
    session: Folder,
    rig: Annotated[str | None, typer.Option("--rig", metavar="RIG", help="By default the session's own.")] = None,
    out: Out = None,
    sets: Sets = None,
    yes: Yes = False,
    json: Json = False,
    moved: Annotated[
        bool, typer.Option("--moved", help="The same electrodes have been connected anew, or in another way.")
    ] = False,
) -> None:
    """Carry on an interrupted session, delivering nothing twice."""
    with plain_errors():
        from acquisition.cli import running

        raise typer.Exit(running.carry_on(session, rig, out, sets or [], yes=yes, as_json=json, is_moved=moved))


@commands.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write commented copies of the presets, to edit."""
    with plain_errors():
        from acquisition.cli import setting_up

        setting_up.init(folder)


@commands.command()
def devices(
    loopback: Annotated[
        bool, typer.Option("--loopback", help="List the streams of 'simulate', not the lab's.")
    ] = False,
) -> None:
    """List serial ports and LSL streams. Sends nothing to a port."""
    with plain_errors():
        from acquisition.cli import setting_up

        setting_up.devices(loopback=loopback)


@commands.command()
def simulate(
    rig: Rig,
    rig_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write a rig file that points at the bench.")],
    seed: Seed = None,
    sets: Sets = None,
    sender: Annotated[
        str | None, typer.Option(metavar="NAME", help="A real amplifier's LSL sender to imitate, such as biosemi.")
    ] = None,
    tcp: Annotated[bool, typer.Option("--tcp", help="Use a loopback socket in place of a pty, as on Windows.")] = False,
) -> None:
    """Start a virtual bench, with a serial port and an LSL stream."""
    with plain_errors():
        from acquisition.cli import simulating

        simulating.simulate(rig, rig_out, seed, sets or [], sender, tcp=tcp)


@commands.command()
def report(session: Folder) -> None:
    """Make a session's results and report again."""
    with plain_errors():
        from acquisition.cli import reviewing

        reviewing.report(session)


@commands.command()
def recover(session: Folder) -> None:
    """Repair a session after a crash, keeping the original bytes."""
    with plain_errors():
        from acquisition.cli import reviewing

        reviewing.recover(session)
