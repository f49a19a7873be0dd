"""A session folder as a recording."""

from pathlib import Path

from acquisition.readers.recording import Recording
from acquisition.storage.folder import StoredSession


def read_session(folder: Path) -> Recording:
    session = StoredSession(folder)
    traces = session.traces()
    stimulated = [given.intended.site for given in session.history.stimuli.values()]
    site = session.sites[next(iter([*stimulated, *session.sites]))]
    pulses_s = [traces[0].seconds_at(onset) for train in session.own_trains() for onset in train.onsets]
    return Recording(folder, "session", traces, default_channel=site.record, pulses_s=pulses_s)
