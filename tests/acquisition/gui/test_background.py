import threading

from PyQt5 import sip
from PyQt5.QtCore import QObject

from acquisition.gui.background import Worker, finish_jobs


def test_only_the_newest_waiting_job_runs_and_its_outcome_comes_on_the_windows_thread():
    parent, may_finish, heard = QObject(), threading.Event(), []

    def hear(outcome):
        heard.append((outcome, threading.current_thread() is threading.main_thread()))

    worker = Worker(parent, hear, hear)
    worker.ask(lambda: may_finish.wait(60) and threading.current_thread() is not threading.main_thread())
    worker.ask(lambda: "overtaken")
    worker.ask(lambda: 1 / 0)
    may_finish.set()
    finish_jobs()
    assert heard == [(True, True), ("Something unexpected went wrong (ZeroDivisionError: division by zero).", True)]
    assert not worker.is_busy


def test_a_closed_dialog_hears_nothing():
    parent, heard = QObject(), []
    Worker(parent, heard.append, heard.append).ask(lambda: "late")
    sip.delete(parent)
    finish_jobs()
    assert not heard
