"""HTML from a template, in which users' text is escaped and a missing value is an error."""

from pathlib import Path

import jinja2


def html_template(path: Path) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(path.parent)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(path.name)
