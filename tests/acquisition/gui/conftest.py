import contextlib
import gc

import pytest

from acquisition.gui import style
from acquisition.gui.application import sharing_the_interpreter
from acquisition.gui.model import window_model
from acquisition.storage.folder import StoredSession
from acquisition.storage.results import build_results
from tests.helpers.window_operator import at_the_window


@pytest.fixture(scope="package", autouse=True)
def _application(qapp):
    style.apply_to(qapp)
    with sharing_the_interpreter():
        yield
        gc.collect()  # here, and not on some other test's thread


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch):
    """Opens a window. The report takes seconds, so it is drawn only if ``report`` asks for it."""
    with contextlib.ExitStack() as stack:

        def open_window(*names, report=False, **settings):
            if not report:
                monkeypatch.setattr(window_model, "_outputs_of", lambda folder: build_results(StoredSession(folder)))
            return stack.enter_context(at_the_window(tmp_path, *names, **settings))

        monkeypatch.setattr("acquisition.gui.strips.SETTLE_MS", 0)
        yield open_window
