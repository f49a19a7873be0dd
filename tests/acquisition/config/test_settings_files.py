"""Rig and protocol files as editors save them."""

import pytest

from acquisition.config.experiment import load_experiment
from acquisition.config.settings_files import read_table
from drivers.errors import InputError

TEXT = '# in µA\nname = "Tür\u00a0µ"\n[ramp]\nmax_ua = 1.5\n'


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "x.toml").write_bytes(text.encode(encoding))
    return tmp_path / "x.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("change", [("\n", "\r\n"), ("\n", "\r"), (" = ", "\u00a0=\u00a0")])
def test_any_encoding_gives_the_same(tmp_path, encoding, change):
    found = read_table(saved(tmp_path, TEXT.replace(*change), encoding))
    assert found == {"name": "Tür\u00a0µ", "ramp": {"max_ua": 1.5}}


def test_a_foreign_code_page_matters_only_outside_comments(tmp_path):
    assert read_table(saved(tmp_path, "pulses = 8 # импульсы", "cp1251")) == {"pulses": 8}
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_table(saved(tmp_path, 'name = "Гиппокамп"', "cp1251"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("intensity_ua = 1,4", "The line is 'intensity_ua = 1,4'.*decimal point"),
        ("intensity_ua = 1.4 uA", "no unit"),
        ('file = "C:\\Users\\lab"', "single quotes"),
        ("trains = 2\ntrains = 3", "each key .* once"),
        ("frequncy_hz = 8", "Did you mean 'frequency_hz'"),
        ("Pulses = 8", "Did you mean 'pulses'"),
        ("[ramp]\nmax = 2", "Did you mean 'max_ua'"),
        ('version = "1"', "whole number"),
        ("version = 2", "Upgrade"),
    ],
)
def test_a_slip_is_named_with_its_remedy(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        load_experiment(saved(tmp_path, f'kind = "nnei"\n{line}\n'), "sim-mouse", {})
