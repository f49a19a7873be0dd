"""The methods paragraph of a study. It tells only of what this study has."""

from collections.abc import Sequence

from acquisition.storage.folder import Manifest, versions
from acquisition.support.words import counted, joined, spread
from protocols.history import Row


def study_methods(result: Row, manifests: Sequence[Manifest]) -> str:
    if not result["measurements"]:
        return ""
    animals = {row["animal"]: row["group"] for row in result["animals"]}
    sizes = [f"{group}: {list(animals.values()).count(group)}" for group in dict.fromkeys(animals.values()) if group]
    species = [each.subject.species for each in manifests if each.subject.species]
    facts = "; ".join(filter(None, [joined(species) if species else "", ", ".join(sizes)]))
    excluded = sum(row["excluded"] for row in result["left_out"])
    unusable = len(result["left_out"]) - excluded
    sentences = [
        "All signals were simulated." * result["simulated"],
        f"The results are from {counted(len(animals), 'animal')}{f' ({facts})' * bool(facts)}, recorded with stimloop "
        f"{joined(each.versions.get('stimloop', 'unknown') for each in manifests)} and compared with stimloop "
        f"{versions()['stimloop']}.",
        f"The experimenter excluded {counted(excluded, 'other animal')}." * bool(excluded),
        f"{counted(unusable, 'other animal')} had no session that could be used." * bool(unusable),
        *(_measured(result, each) for each in result["measurements"]),
        "The animal was the unit: trains or windows were averaged within a session.",
        "Of an animal's repeated sessions the latest was used, preferring complete ones at a calibrated intensity."
        * any(not row["counted"] for row in result["session_values"]),
        *_tests(result["comparisons"]),
    ]
    return " ".join(filter(None, sentences))


def _measured(result: Row, measurement: Row) -> str:
    rows = [row for row in result["animals"] if row["measurement"] == measurement["measurement"]]
    setting, counts = measurement["setting"], spread(row["count"] for row in rows)
    treatments = joined(arm["treatment"] for arm in measurement["arms"])
    if "nnei" not in measurement["measures"]:
        return (
            f"Discharges were measured at {setting} with the protocol {measurement['kind']} ({treatments}), in "
            f"{counts} windows for each animal and condition."
        )
    trains = f"({setting}), at {spread(row['intensity_ua'] for row in rows)} µA"
    if measurement["kind"] == "initial":
        return f"The excitability index NNEI was measured with trains of biphasic pulses {trains}: {counts} per animal."
    when = {"mark": "before, during and after the mark", "treated": "after"}.get(
        measurement["kind"], "before and after"
    )
    return f"NNEI was measured {when} {treatments} {trains}, with {counts} trains in each period."


def _tests(comparisons: Sequence[Row]) -> list[str]:
    kinds, main = {row["between"] for row in comparisons}, sum(row["main"] for row in comparisons)
    return [
        "Groups were compared by the two-sided Mann-Whitney test, with Welch's 95 % interval for the difference of "
        "the means, and the rank-biserial correlation as the rank effect." * ("groups" in kinds),
        "After a treatment, they were compared by each animal's change."
        * any(row["measure"].endswith("_change") for row in comparisons),
        "Periods were compared within animals by Wilcoxon's two-sided signed-rank test, with Student's 95 % interval "
        "for the mean change." * ("periods" in kinds),
        f"Holm's correction was applied to the main comparisons ({main}), and separately to all the others "
        f"({len(comparisons) - main}). The intervals are not corrected." * bool(comparisons),
    ]
