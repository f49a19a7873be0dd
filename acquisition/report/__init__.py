"""``results.json`` and ``report.html``, which can always be made again from the rest of a session."""

import threading
from typing import TYPE_CHECKING

from acquisition.storage.file_names import REPORT, RESULTS
from acquisition.support.files import replace_text, strict_json
from protocols.history import Row

if TYPE_CHECKING:
    from acquisition.storage.folder import StoredSession

_drawing = threading.Lock()  # matplotlib's settings are global, so threads take turns


def write_outputs(session: "StoredSession") -> Row:
    # Not above, since whoever needs only the words in ``report.text`` would wait for all this.
    from acquisition.report.page import render
    from acquisition.storage.folder import StoredSession
    from acquisition.storage.lock import changing
    from acquisition.storage.results import build_results

    with _drawing, changing(session.folder):
        if session.manifest.status == "running":
            session = StoredSession(session.folder)  # it may have ended since it was read
        results = build_results(session)
        replace_text(session.folder / RESULTS, strict_json(results) + "\n")
        replace_text(session.folder / REPORT, render(session, results))
    return results


def study_page(name: str, result: Row) -> str:
    from acquisition.report.study_layout import render_study

    with _drawing:
        return render_study(name, result)
