"""The amplifier's filters, for the places that the formats have for them."""

from acquisition.storage.folder import Manifest
from drivers.program import Filter, filters_text
from protocols.history import Row

_EDF_WORDS = {"high-pass": "HP", "low-pass": "LP", "notch": "N"}


def _throughout(manifest: Manifest) -> list[Filter]:
    """One that was changed is true of only a part of the recording."""
    changed = manifest.changed_filters
    found = (manifest.amplifier and manifest.amplifier.filters) or ()
    return [each for each in found if changed is None or each in changed]


def corners_hz(manifest: Manifest) -> dict[str, float]:
    """For each kind of filter, the one that takes the most away."""
    found = {kind: [each.hz for each in _throughout(manifest) if each.kind == kind and each.hz] for kind in _EDF_WORDS}
    return {kind: (max if kind == "high-pass" else min)(hz) for kind, hz in found.items() if hz}


def edf_prefiltering(manifest: Manifest) -> str:
    return " ".join(f"{_EDF_WORDS[kind]}:{hz:.6g}Hz" for kind, hz in corners_hz(manifest).items())


def bids_filters(manifest: Manifest, *, in_hardware: bool) -> Row:
    return {
        f"{each.name} {each.kind}".removesuffix(" other"): {"CutoffFrequency (Hz)": each.hz} if each.hz else {}
        for each in _throughout(manifest)
        if each.in_hardware == in_hardware
    }


def filtering_text(manifest: Manifest) -> str | None:
    if manifest.amplifier is None or manifest.amplifier.filters is None:
        return None
    changed = manifest.changed_filters
    at_end = "" if changed is None else f" Changed during the session, and at its end: {filters_text(changed)}."
    return f"As {manifest.amplifier.name} reported: {filters_text(manifest.amplifier.filters)}.{at_end}"
