"""A sweep file: a protocol on a simulated rig, over a grid of settings and seeds."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from acquisition.config.experiment import Experiment, load_experiment
from acquisition.config.settings_files import Kind, Table, nearest, presets, read_table, validate
from acquisition.in_silico.dry_session import check_dry_session
from drivers.errors import InputError, StimloopError, listing
from drivers.settings import Settings

MOST_POINTS = 10_000
MOST_SESSIONS = 100_000
_MOST_PROBLEMS = 5
_BACKGROUND, _SEIZURE = "rig.brain.background", "rig.brain.after_discharge.recording"


def _count_or_list(seeds: object) -> object:
    if type(seeds) is int and 1 <= seeds <= MOST_SESSIONS:
        return list(range(seeds))
    if not isinstance(seeds, list):
        raise ValueError(f"it must be a count from 1 to {MOST_SESSIONS}, or a list of seeds such as [1, 2, 3]")
    return seeds


class SweepFile(Settings):
    protocol: str = Field(
        min_length=1,
        description="The protocol to run: a preset's name, or a file. A path counts from the sweep file's folder.",
    )
    rig: str = Field(
        min_length=1,
        description="The simulated rig to run it on: a preset's name, or a file. A path counts from the sweep file's "
        "folder.",
    )
    seeds: Annotated[list[Annotated[int, Field(ge=0)]], BeforeValidator(_count_or_list), Field(min_length=1)] = Field(
        description="The seeds with which every point of the grid is run. A single number is a count: 3 means the "
        "seeds 0, 1 and 2."
    )
    results: Annotated[list[str], BeforeValidator(lambda keys: [keys] if isinstance(keys, str) else keys)] = Field(
        default_factory=list,
        description='The columns of sessions.csv to summarise and plot, such as ["nnei.mean", '
        '"conditions.*.p_value"]. If left out, it is the protocol\'s main result.',
    )
    compare: str | None = Field(
        default=None,
        description="A key of the grid. Each of its other values is tested against its first, to find how often the "
        "difference would be detected. It needs a protocol of the kind nnei, and two seeds or more.",
    )
    set: Table = Field(
        default_factory=dict,
        description="Settings that are the same at every point. Its keys are those of --set, as in "
        "protocol.baseline_s = 5.",
    )
    grid: Table = Field(
        default_factory=dict,
        description="A list of values for each key to vary, as in protocol.trains = [4, 6, 8]. Every combination is a "
        "point, and the first key runs along the plot. A sweep may have 10,000 points, and 100,000 sessions in all.",
    )


@dataclass(frozen=True)
class Point:
    """``values`` has one value for each key of the grid."""

    values: Table
    experiment: Experiment


@dataclass(frozen=True)
class Sweep:
    grid: dict[str, list[Any]]
    points: list[Point]
    seeds: list[int]
    results: list[str]
    compare: str | None

    @property
    def axes(self) -> list[str]:
        """The keys of the grid, with the one that runs along the plot first."""
        return sorted(self.grid, key=lambda key: (len(self.grid[key]) == 1, key == self.compare))


def value_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def describe(values: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def load_sweep(path: Path) -> Sweep:
    """Every point of the grid is checked as ``run`` would check it."""
    if not path.is_file():
        raise InputError(f"There is no sweep file {path}. 'stimloop init DIR' writes an example, sweep-trains.toml.")
    file = validate(SweepFile, read_table(path), f"sweep {path}")
    fixed, grid = list(_dotted(file.set)), list(_dotted(file.grid))
    if problem := _grid_problem(file, fixed, grid):
        raise InputError(f"In sweep {path}: {problem}")
    return Sweep(dict(grid), _points(path, file, dict(fixed), dict(grid)), file.seeds, file.results, file.compare)


def _dotted(table: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads ``a.b = 1`` as a table, and ``"a.b" = 1`` as one key. Both mean the same here."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _grid_problem(file: SweepFile, fixed: list[tuple[str, Any]], grid: list[tuple[str, Any]]) -> str | None:
    keys = [key for key, _ in fixed + grid]
    for key in keys:
        if key in SweepFile.model_fields:
            return f"{key} must stand above the first line in square brackets, and have one value."
        if keys.count(key) > 1:
            return f"{key} is given twice. Keep it once, in [set] or in [grid]."
    for key, values in grid:
        if not isinstance(values, list) or not values:
            return f"in [grid], {key} needs a list of values, such as [1, 2, 3]. A single value goes in [set]."
    points = math.prod(len(values) for _, values in grid)
    if points > MOST_POINTS or points * len(file.seeds) > MOST_SESSIONS:
        return (
            f"the grid has {points:,} points and {len(file.seeds):,} seeds. A sweep may have {MOST_POINTS:,} points, "
            f"and {MOST_SESSIONS:,} sessions in all."
        )
    if len(set(file.seeds)) < len(file.seeds):
        return "seeds has a seed twice, which would count one session as two."
    for key, values in grid:
        if twice := [value for place, value in enumerate(values) if values.index(value) < place]:
            return f"{key} has the value {twice[0]!r} twice."
    varied = [key for key, values in grid if len(values) > 1]
    if file.compare is not None and file.compare not in varied:
        return (
            f"compare must name a key of [grid] that has several values, not {file.compare!r}."
            f"{nearest(file.compare, varied)} Keys found: {listing(varied)}."
        )
    return "compare needs two seeds or more." if file.compare and len(file.seeds) < 2 else None


def _points(path: Path, file: SweepFile, fixed: Table, grid: dict[str, list[Any]]) -> list[Point]:
    folder = path.absolute().parent

    def located(kind: Kind, name: str) -> str | Path:
        is_file = name not in presets(kind) and (Path(name).suffix or Path(name).exists() or (folder / name).exists())
        return folder / name if is_file else name

    protocol, rig = located("protocol", file.protocol), located("rig", file.rig)
    points, problems = [], dict[str, list[Table]]()
    for combination in itertools.product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        overrides = fixed | values
        if isinstance(background := overrides.get(_BACKGROUND), str):
            overrides[_BACKGROUND] = str(folder / background)
        # A folder's manifest has this name as it was typed, so one that leads to a file from here stays as it is.
        if isinstance(seizure := overrides.get(_SEIZURE), str) and not Path(seizure).exists():
            overrides[_SEIZURE] = str(folder / seizure)
        try:
            experiment = load_experiment(protocol, rig, overrides, file.seeds[0])
            check_dry_session(experiment)
            if file.compare and experiment.protocol.kind != "nnei":
                raise InputError("compare tests the NNEI of trains, so it needs a protocol of the kind nnei.")
            points.append(Point(values, experiment))
        except StimloopError as error:
            problems.setdefault(str(error), []).append(values)
    if problems:
        raise InputError(_refusal(path, problems, len(points)))
    return points


def _refusal(path: Path, problems: dict[str, list[Table]], sound: int) -> str:
    if len(problems) == 1 and not sound:
        return f"The sweep {path} cannot run. {next(iter(problems))}"
    count = sum(map(len, problems.values()))
    lines = [
        f"At {describe(where[0])}{f' and {len(where) - 1} more' * (len(where) > 1)}: {text}"
        for text, where in itertools.islice(problems.items(), _MOST_PROBLEMS)
    ]
    return "\n".join([f"In sweep {path}, {count} of {count + sound} points cannot run, so nothing was run.", *lines])
