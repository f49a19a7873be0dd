"""EEGLAB's .set files, which are MATLAB files of its structure.

MNE 1.13 opens neither epochs as a recording nor, without a further package, MATLAB's format 7.3.
"""

from pathlib import Path

from acquisition.readers.eeglab import recording_in
from acquisition.readers.mat_variables import mat_variables
from acquisition.readers.recording import Recording
from drivers.errors import InputError


def read_eeglab_set(path: Path) -> Recording:
    """``path`` may also be the .fdt file with the samples."""
    header = path.with_suffix(".set") if path.suffix.lower() == ".fdt" else path
    if recording := recording_in(header, mat_variables(header)):
        return recording
    raise InputError(f"{header} is a MATLAB file, but holds no EEGLAB data set. Save one with pop_saveset.")
