"""The page of commands. It does not use typer's own help, whose form follows the terminal and typer's version."""

import re
from collections.abc import Iterator
from enum import Enum
from pathlib import PurePath
from typing import Any

import typer.main

from acquisition.cli.app import app
from tools.reference.markdown import entry, link, page, paragraphs, prose, table

_INTRODUCTION = """\
This page lists every command with its arguments and options. To learn how they fit together, start with
[A session from the terminal](../tutorials/first-session.md).

Words in capitals stand for values of your own. Every command also takes `--help`. [The glossary](glossary.md) explains
the terms."""

_EXIT_CODES = """\
## Exit codes

A script can tell from a command's exit code how it ended.

| Code | Meaning |
| --- | --- |
| 0 | The command did what was asked. |
| 1 | The run failed, or nothing responded. |
| 2 | The input was wrong, a dose was refused, or the session is still being recorded. No current was delivered. |
| 130 | The operator stopped or aborted it. |

With `--json`, standard output holds one strict JSON document, and all other text goes to standard error."""


def commands_page(application: typer.Typer = app) -> str:
    root = typer.main.get_command(application)
    commands = dict(_walk("stimloop", root))
    overview = [(link(name), paragraphs(each.help, name)[0]) for name, each in commands.items() if each is not root]
    sections = (block for name, command in commands.items() for block in _section(name, command))
    return page("Commands", _INTRODUCTION, table(("Command", "What it does"), overview), *sections, _EXIT_CODES)


def _walk(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    yield name, command
    if _is_group(command):
        context = command.context_class(command)
        for word in command.list_commands(context):
            if not (inner := command.get_command(context, word)).hidden:
                yield from _walk(f"{name} {word}", inner)


def _is_group(command: Any) -> bool:
    return hasattr(command, "list_commands")


def _section(name: str, command: Any) -> Iterator[str]:
    context = command.context_class(command)
    shown = {_spelling(each, context): each for each in command.params if not each.hidden}
    arguments = [text if each.required else f"[{text}]" for text, each in shown.items() if not _is_option(each)]
    required = [text for text, each in shown.items() if _is_option(each) and each.required]
    rest = ["[OPTIONS]"] * (len(shown) > len(arguments) + len(required)) + ["COMMAND"] * _is_group(command)
    yield f"## {name}"
    yield from paragraphs(command.help, name)
    yield f"```text\n{' '.join([name, *arguments, *required, *rest])}\n```"
    yield "\n".join(entry(text, _facts(each), prose(each.help, f"{name} {text}")) for text, each in shown.items())
    if command.epilog:
        yield from paragraphs(command.epilog, name)


def _is_option(parameter: Any) -> bool:
    return parameter.param_type_name == "option"


def _spelling(parameter: Any, context: Any) -> str:
    if not _is_option(parameter):
        return parameter.metavar or parameter.name.upper() + "..." * (parameter.nargs != 1)
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flags
    choices = re.search(r"[\w-]+(\|[\w-]+)+", parameter.get_help_record(context)[0])
    return f"{flags} {parameter.metavar or (choices[0] if choices else parameter.name.upper())}"


def _facts(parameter: Any) -> Iterator[str]:
    if parameter.required:
        yield "required"
    if parameter.multiple and "repeat" not in (parameter.help or ""):
        yield "may be repeated"
    match parameter.default:
        case _ if not parameter.show_default:
            pass
        case None | bool() | "" | []:
            pass
        case Enum(value=value):
            yield f"default `{value}`"
        case PurePath() as path:
            yield f"default `{path.as_posix()}`"
        case value:
            yield f"default `{value:g}`" if isinstance(value, float) else f"default `{value}`"
