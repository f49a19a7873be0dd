"""Whether a study's self-tests allow stimulation."""

from acquisition.config.rig import SIMULATED, Rig
from acquisition.study.folder import Study
from acquisition.study.past_session import PastSession, read_sessions
from protocols.plans.base import site_named
from protocols.plans.resistor_check import SelfTest


def self_test_refusals(study: Study, rig: Rig) -> list[str]:
    """A failure stands until the same output passes. A test that was ended before its verdict changes nothing."""
    sessions, problems = read_sessions(study.sessions_folder(None), every_line=True)
    failed: dict[tuple[int, bool], PastSession] = {}
    for session in sessions:
        is_dry_run = session.manifest.rig["amplifier"]["driver"] == SIMULATED
        if not isinstance(session.protocol, SelfTest) or is_dry_run != rig.is_dry_run:
            continue
        output, simulated = site_named(session.protocol.site, session.sites).output, session.manifest.simulated
        verdict = session.history.reports.get("self_test")
        if verdict and verdict["passed"]:
            for key in {(output, simulated), (output, True)}:  # the virtual bench cannot vouch for a device
                failed.pop(key, None)
        elif verdict or session.status == "failed":
            failed[output, simulated] = session
    names = {site.output: site.name for site in reversed(rig.sites)}
    return problems + [
        f"The last self-test of output {output} failed ({session.folder}). Mend the rig, and then pass: stimloop run "
        f"self-test --study {study.folder}" + f" --set protocol.site={names[output]}" * (len(names) > 1)
        for (output, _), session in failed.items()
        if output in names
    ]
