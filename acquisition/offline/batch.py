"""One analysis over many files and channels, in which one bad file does not stop the rest."""

import contextlib
import glob
import io
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from acquisition.readers import open_recording, require_rate
from acquisition.readers.recording import SIMULATED, Recording
from acquisition.readers.sizes import size_warnings
from acquisition.support.csv_table import flat_row
from acquisition.support.errors import EXPECTED
from acquisition.support.progress import part_of_progress
from acquisition.support.shared_reads import sharing_reads
from acquisition.support.workers import Workers, cores, run_jobs
from drivers.errors import InputError
from protocols.feed import Trace
from protocols.history import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Given = TypeVar("Given")
Result = TypeVar("Result")

GLANCES_BYTES = 250_000  # for each channel, of the short stretches that are looked at in every one of them
_SHARED_BYTES = 20_000_000  # the channels of a smaller file are done before a second process has started
_MOST_THREADS = 4  # more would mostly wait for their turn in Python


@dataclass(frozen=True)
class Analysis:
    """Each function is one of a module, or a ``partial`` of one, so that it can be sent to a worker.

    ``together`` is ``analyse`` for many single channels at once, on so many threads. An error stands in for a result.
    """

    analyse: Callable[[Recording, Sequence[Trace]], Row]
    rows: Callable[[Row], Iterable[Row]]
    draw: Callable[[Recording, Sequence[Trace], Row], "Figure"]
    together: Callable[[Recording, Sequence[Trace], int], Sequence[Row | Exception]] | None = None


@dataclass(frozen=True)
class Selection:
    """Each of ``groups`` names the channels of one analysis: one as a rule, two for a correlation.

    Without groups, ``all_channels`` and ``bipolar`` choose, and without those the file's default channel.
    """

    groups: Sequence[Sequence[str]] = ()
    all_channels: bool = False
    bipolar: bool = False
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        require_rate(self.rate_hz)
        if self.groups and (self.all_channels or self.bipolar):
            raise InputError("Name channels, or give --all-channels or --bipolar, not both. A pair is written A-B.")

    @property
    def is_many(self) -> bool:
        return len(self.groups) > 1 or self.all_channels or self.bipolar

    def names(self, recording: Recording) -> Sequence[Sequence[str]]:
        if self.bipolar or self.all_channels:
            return [[trace.name] for trace in (recording.bipolar() if self.bipolar else recording.signals())]
        return self.groups or [[recording.signal().name]]


@dataclass(frozen=True)
class Item:
    """What became of one channel of one file, or of a file that did not open. ``place`` orders the items."""

    place: tuple[int, int]
    file: str
    channels: Sequence[str] = ()
    result: Row | None = None
    figure: bytes | None = None
    error: str | None = None

    @property
    def source(self) -> Row:
        if len(self.channels) > 1:
            return {"file": self.file, "channels": list(self.channels)}
        return {"file": self.file, "channel": self.channels[0] if self.channels else None}

    @property
    def document(self) -> Row:
        return self.source | ({"error": self.error} if self.result is None else self.result)


@dataclass(frozen=True)
class Job:
    """Every ``shares``-th channel of a file, from channel ``share`` on."""

    number: int
    file: str
    path: Path
    share: int = 0
    shares: int = 1
    threads: int = 1


def expand(patterns: Sequence[Path]) -> list[Path]:
    """Not every shell expands ``*``."""
    files: list[Path] = []
    for path in patterns:
        found = [] if os.path.exists(path) else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH110, PTH207
        files += map(Path, found or [str(path)])
    return list(dict.fromkeys(files))


def plan_jobs(files: Sequence[Path], selection: Selection, workers: Workers, *, together: bool) -> list[Job]:
    """A job for each file. Cores that would stand idle get shares of a large file's channels.

    If the channels are analysed ``together``, they get threads first.
    """
    spare = max(1, (workers.count or cores()) // len(files)) if selection.is_many else 1
    threads = min(spare, _MOST_THREADS) if together and not workers.scheduler else 1
    jobs = []
    for number, path in enumerate(files):
        shares = spare // threads if _size(path) > _SHARED_BYTES else 1
        # A cluster's workers have another current folder.
        where = path.absolute() if workers.scheduler else path
        jobs += [Job(number, str(path), where, share, shares, threads) for share in range(shares)]
    return jobs


def _size(path: Path) -> int:
    try:
        return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
    except OSError:
        return 0  # opening it will say why


def run_batch(
    analysis: Analysis, jobs: Sequence[Job], selection: Selection, workers: Workers, figure_format: str | None = None
) -> Generator[list[Item], None, None]:
    """The items of each job, as it finishes."""
    work = partial(_run_job, analysis, selection, figure_format)
    with contextlib.closing(run_jobs(work, jobs, workers)) as outcomes:
        for outcome in outcomes:
            job = jobs[outcome.index]
            yield (
                outcome.result
                if outcome.result is not None
                else [Item((job.number, -1), job.file, error=outcome.error)]
            )


def _run_job(analysis: Analysis, selection: Selection, figure_format: str | None, job: Job) -> list[Item]:
    recording = open_recording(job.path, selection.rate_hz)
    chosen = list(enumerate(selection.names(recording)))[job.share :: job.shares]
    found = [attempt(lambda names: [recording.channel(name) for name in names], names) for _, names in chosen]
    results = None
    if analysis.together and selection.is_many and not figure_format:
        singles = [traces[0] for traces in found if not isinstance(traces, Exception)]
        results = iter(analysis.together(recording, singles, job.threads))

    def item_of(place: int, traces: Sequence[Trace]) -> Item | Exception:
        result = analysis.analyse(recording, traces) if results is None else next(results)
        if isinstance(result, Exception):
            return result
        sizes = [text for trace in traces for text in size_warnings(trace)]
        result = result | {"warnings": [*recording.warnings, *sizes, *result.get("warnings", [])]}
        draw = partial(analysis.draw, recording, traces, result)
        figure = render_figure(draw, figure_format, SIMULATED in recording.warnings) if figure_format else None
        return Item((job.number, place), job.file, [trace.name for trace in traces], result, figure)

    items = []
    with sharing_reads(GLANCES_BYTES * (len(chosen) - 1)):
        for done, ((place, names), traces) in enumerate(zip(chosen, found, strict=True)):
            with part_of_progress(done, 1, len(chosen)) if results is None else contextlib.nullcontext():
                item = traces if isinstance(traces, Exception) else attempt(partial(item_of, place), traces)
            items.append(
                item if isinstance(item, Item) else Item((job.number, place), job.file, names, error=str(item))
            )
    return items


def attempt(function: Callable[[Given], Result], given: Given) -> Result | Exception:
    """What is wrong with one channel does not stop the others."""
    try:
        return function(given)
    except EXPECTED as error:
        return error


def render_figure(draw: Callable[[], "Figure"], figure_format: str, simulated: bool) -> bytes:
    from acquisition.report.drawing import GREY, styled

    buffer = io.BytesIO()
    with styled():
        figure = draw()
        if simulated:  # a figure may be shown alone
            figure.text(0.995, 0.995, "SIMULATED", ha="right", va="top", color=GREY, fontsize=7)
        figure.savefig(buffer, format=figure_format, dpi=150)
    return buffer.getvalue()


def tidy_rows(analysis: Analysis, items: Sequence[Item]) -> tuple[Iterator[Row], list[str]]:
    """The rows, made as they are read, and the columns.

    Every file and channel has a row at least, so that none drops out of a study unseen.
    """

    def rows() -> Iterator[Row]:
        for item in items:
            own = [] if item.result is None else analysis.rows(item.result)
            yield from [item.source | row for row in own] or [item.source | {"error": item.error}]

    # The errors go in the last column.
    columns = dict.fromkeys(key for row in rows() for key in flat_row(row) if key != "error")
    return rows(), [*columns, "error"]
