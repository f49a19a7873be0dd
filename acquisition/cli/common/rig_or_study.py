"""A session is on a rig, or in a study. Some options go with only one of the two."""

from pathlib import Path

from drivers.errors import InputError


def required_rig(rig: str | None, subject: str | None) -> str:
    """Where no study is given."""
    if subject is not None:
        raise InputError("--subject names an animal of a study, so it needs --study. Else use --set rig.subject.id=ID.")
    if rig is None:
        raise InputError("Give --rig, such as --rig sim-mouse, or else --study.")
    return rig


def refuse_in_study(*, rig: str | None = None, out: Path | None = None) -> None:
    if rig is not None:
        raise InputError("A study has its own rig, so leave out --rig. To change the rig, edit the study's rig.toml.")
    if out is not None:
        raise InputError("A study keeps its sessions in its own folder, where their dose is counted. Leave out --out.")
