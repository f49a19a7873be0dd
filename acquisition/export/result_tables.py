"""``results.json`` as tidy tables, whatever keys a protocol or a plan has put in it."""

from collections.abc import Mapping

from acquisition.report.text.steps import steps_of
from acquisition.support.csv_table import flat_row
from protocols.history import Row


def result_tables(results: Row) -> dict[str, list[Row]]:
    """``summary`` has one row, with every single value. Each list of rows, or set of named rows, is a table.

    A sequence's ``steps`` has the summary of each step, and a step's own tables begin with its name, as in ``step2_``.
    """
    tables: dict[str, list[Row]] = {}
    for step in steps_of(results):
        own = result_tables(step)
        tables.setdefault("steps", []).append({"step": step["step"]} | own.pop("summary")[0])
        tables |= {f"step{step['step']}_{name}": rows for name, rows in own.items()}
    if tables:
        results = {key: value for key, value in results.items() if key != "steps"}

    def rest_of(values: Mapping[str, object], prefix: str) -> Row:
        rest: Row = {}
        for key, value in values.items():
            if isinstance(value, Mapping) and value and all(isinstance(row, Mapping) for row in value.values()):
                tables[prefix + key] = [flat_row({"name": name} | dict(row)) for name, row in value.items()]
            elif isinstance(value, Mapping):
                rest[key] = rest_of(value, f"{prefix}{key}_")
            elif isinstance(value, list) and value and all(isinstance(row, Mapping) for row in value):
                tables[prefix + key] = [flat_row(row) for row in value]
            elif value != []:
                rest[key] = value
        return rest

    summary = flat_row(rest_of(results, ""))
    return {"summary": [summary]} | tables
