"""Output that is gone, as after ``| head -1``, or frozen, as after Ctrl-S, must cost a session nothing."""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TextIO, cast


class _Diverted:
    """A stream whose text goes to ``write``, which also flushes it."""

    def __init__(self, stream: TextIO, write: Callable[[str], None]) -> None:
        self._stream, self._write = stream, write

    def write(self, text: str) -> int:
        self._write(text)
        return len(text)

    def flush(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _try_to_write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # What is left in its buffer would fail again at the exit, and change the exit code.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())


def _forgiving(stream: TextIO) -> TextIO:
    return cast(TextIO, _Diverted(stream, lambda text: _try_to_write(stream, text)))


@contextlib.contextmanager
def ignoring_closed_output() -> Iterator[None]:
    """What nobody reads any more is dropped, and is no error."""
    with contextlib.redirect_stdout(_forgiving(sys.stdout)), contextlib.redirect_stderr(_forgiving(sys.stderr)):
        yield


@contextlib.contextmanager
def spooled_errors() -> Iterator[None]:
    """A stray warning or traceback never holds up the thread that prints it. Leaving waits for the screen."""
    stream, texts = sys.stderr, queue.SimpleQueue[str | None]()

    def pass_on() -> None:
        while (text := texts.get()) is not None:
            _try_to_write(stream, text)

    thread = threading.Thread(target=pass_on, name="spooler", daemon=True)
    thread.start()
    try:
        with contextlib.redirect_stderr(cast(TextIO, _Diverted(stream, texts.put))):
            yield
    finally:
        texts.put(None)
        thread.join()
