"""The steps of a sequence, among its results."""

from protocols.history import Row


def steps_of(results: Row) -> list[Row]:
    """Only a sequence has them. A plan of one's own may report anything under that name."""
    return results["steps"] if results.get("protocol") == "sequence" else []


def probes_of(results: Row) -> dict[str, Row]:
    return results.get("probes", {}) if steps_of(results) else {}


def step_title(step: Row) -> str:
    return f"Step {step['step']}: {step['protocol']}"
