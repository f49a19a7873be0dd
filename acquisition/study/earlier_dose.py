"""The stimuli of an animal's sessions: each once, and on one clock."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

from acquisition.study.past_session import PastSession
from protocols.dose import Ledger
from protocols.history import Given
from protocols.sites import Site

Flowed = tuple[PastSession, Given]


def each_once(sessions: Sequence[PastSession]) -> Iterator[Flowed]:
    """A continued journal repeats its earlier parts. Those count there only if their own folders are missing."""
    seeds = {session.manifest.seed for session in sessions if session.manifest.continues}
    parts = [session for session in sessions if session.manifest.seed in seeds and not session.has_run_out]
    seen = {_key(part, given) for part in parts for given in part.history.flowed() if not part.is_repeated(given)}
    for session in sessions:
        for given in session.history.flowed():
            if session.is_repeated(given):
                if (key := _key(session, given)) in seen:
                    continue
                seen.add(key)
            yield session, given


def _key(session: PastSession, given: Given) -> Hashable:
    """The same in every part of a session, whatever its folders are called."""
    return session.manifest.seed, given.intended, given.intended_sample


def ledger_before(
    sessions: Sequence[PastSession],
    sites: Sequence[Site],
    span_s: float,
    now_s: float,
    continued: PastSession | None = None,
) -> Ledger:
    """With ``now_s`` as zero. The totals have the last ``span_s``; a rest counts from however long ago.

    The stimuli of a session that is being ``continued`` are left out, since it brings them itself.
    """
    ledger, zeros_s = Ledger(), _zeros_s(sessions, now_s)
    brought = Counter(_key(continued, given) for given in continued.history.flowed()) if continued else Counter()
    # The latest first: of two dry runs that are alike in everything, it is the one that is continued.
    for session, given in reversed(list(each_once(sessions))):
        assert given.counted is not None
        if not session.has_run_out and brought[key := _key(session, given)]:
            brought[key] -= 1
            continue
        end_s = min(0.0, zeros_s[session] + given.end_s)
        for name in present_names(given.intended.site, session.sites, sites):
            (ledger.add if end_s > -span_s else ledger.rest_after)(name, given.counted, end_s)
    return ledger


def _zeros_s(sessions: Sequence[PastSession], now_s: float) -> dict[PastSession, float]:
    """When each began, before now. Where the clocks cannot be right, it is as late as it can have been.

    No session began before the one that it follows, nor ended after the next began. So dry runs, which last longer on
    their own clock than on the wall's, lie end to end.
    """
    told_s = [session.started_s - now_s for session in sessions]
    latest_s = itertools.accumulate((each if each <= 0 else -math.inf for each in told_s), max)
    zeros_s, next_s = {}, 0.0
    for session, own_s, earliest_s in reversed(list(zip(sessions, told_s, latest_s, strict=True))):
        zeros_s[session] = next_s = min(max(own_s, earliest_s), next_s - session.length_s)
    return zeros_s


def present_names(name: str, then: Sequence[Site], now: Sequence[Site]) -> list[str]:
    """A site that the rig no longer names passes its dose on: to the sites on its output, or else to all new ones."""
    if any(site.name == name for site in now):
        return [name]
    outputs = {site.name: site.output for site in then}
    new = [site.name for site in now if site.name not in outputs]
    return [site.name for site in now if site.output == outputs.get(name)] or new or [name]
