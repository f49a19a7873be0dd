"""Turn the plain text of descriptions into Markdown that both GitHub and MkDocs read."""

import inspect
import re
from collections.abc import Iterable, Sequence

_CODE = re.compile(
    r"""
    `+(?P<marked>[^`]+)`+
    | (?<!\w)'(?P<command>[a-z][a-z -]*(DIR)?)'(?!\w)
    | "[^"]*" | \{[^}]*\} | \[[^\]]*\] | <[^>]*>  # a value, as a file holds it
    | (?<![\w-])--[a-z][a-z-]*  # an option
    | \w+://\S*\w  # an address
    | \b[a-z][\w.]*(\ =\ |=)(\[[^\]]*\]|\.\.\.|[^\s,;]*\w)  # a key with its value
    | \b[a-z][a-z0-9-]*([_.][a-z0-9]+)+\b  # the name of a key or a file
    """,
    re.VERBOSE,
)


class Undescribed(Exception):
    """Something that users can set or call has no description."""


def prose(text: str | None, of: str) -> str:
    """One line, with keys, values and commands set as code."""
    if not text or not text.strip():
        raise Undescribed(f"{of} has no description. Give it one in the code.")
    return _CODE.sub(lambda found: f"`{found['marked'] or found['command'] or found[0]}`", " ".join(text.split()))


def paragraphs(text: str | None, of: str) -> list[str]:
    return [prose(part, of) for part in inspect.cleandoc(text or "").split("\n\n")]


def entry(name: str, facts: Iterable[str], description: str) -> str:
    shown = "; ".join(filter(None, facts))
    return f"- **`{name}`**{f' ({shown})' if shown else ''}: {description}"


def series(words: Sequence[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def link(heading: str) -> str:
    """To a heading on the same page."""
    anchor = re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-")
    return f"[{heading}](#{anchor})"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def page(title: str, *blocks: str) -> str:
    origin = "This page is made from the code by `python -m tools.make_reference`, so do not edit it by hand."
    return "\n\n".join([f"# {title}", *filter(None, blocks), "---", origin]) + "\n"
