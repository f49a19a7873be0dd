"""Direct current needs a subject that is known to be an animal."""

import pytest

from acquisition.config.experiment import load_experiment
from acquisition.config.rig import load_rig
from acquisition.config.settings_files import PRESETS
from acquisition.gui.model import settings_edits
from acquisition.live.session import check
from drivers import DirectCurrent, InputError, StimulusRefused
from protocols import Deliver
from protocols.species import is_animal
from tests.helpers.dry_runs import rehearse

TENREC = "Echinops telfairi"
ANIMALS = ["mouse", "MICE", " Mus  musculus ", "mus_musculus", "M. musculus", "Mouse (C57BL/6J)", "Rat", "rats"]
ANIMALS += ["Sprague-Dawley rat", "RATTUS NORVEGICUS", "Rattus sp.", "guinea-pig", "Rabbit", "ferret", "cat", "dog"]
ANIMALS += ["pig", "Sheep", "rhesus macaque", "Macaca mulatta", "common marmoset", "zebrafish", "Danio rerio"]
ANIMALS += ["Xenopus", "C. elegans", "Drosophila melanogaster", "Mongolian gerbil", "mouse, Mus musculus"]
ANIMALS += ["SD rat", "Fischer 344 rat", "Göttingen minipig", "crab-eating macaque", "African green monkey", "rat pup"]
ANIMALS += ["zebrafish larvae", "Mus musculus L.", "http://purl.obolibrary.org/obo/NCBITaxon_10090"]
HUMANS = ["healthy control", "essere umano", "young adult", "http://purl.obolibrary.org/obo/NCBITaxon_9606"]
HUMANS += ["participant", "Mensch", "H. s.", "unknown", "", " ", "Homo sapiens", "H. sapiens", "HUMAN", "n/a", "P07"]
HUMANS += ["healthy volunteer", "not a mouse", "patient (mouse model)", "adult male", "primate", "animal", "患者"]


def rig_for(tmp_path, species, declared=None):
    text = (PRESETS / "rigs" / "sim-kainate.toml").read_text("utf-8").replace("Mus musculus", species)
    more = "" if declared is None else f'other_animal = "{declared}"\n'
    (path := tmp_path / "rig.toml").write_text(text.replace("[limits]\n", f"[limits]\n{more}"), "utf-8")
    return path


def check_dc(rig, **overrides):
    check(load_experiment("dc-cathodal", rig, overrides)).require_deliverable()


@pytest.mark.parametrize("species", ANIMALS)
def test_a_laboratory_animal_is_known_however_it_is_written(species):
    assert is_animal(species, None)


@pytest.mark.parametrize("species", HUMANS)
def test_any_other_subject_is_refused_and_cannot_be_declared(tmp_path, species):
    for declared in (None, TENREC):
        with pytest.raises(StimulusRefused, match=r"human.*other_animal"):
            check_dc(rig_for(tmp_path, species, declared))
    with pytest.raises(InputError, match="other_animal"):
        load_rig(rig_for(tmp_path, species, species))


def test_another_animal_is_declared_by_its_name_in_the_file(tmp_path):
    with pytest.raises(StimulusRefused, match=f"'{TENREC}' is not on the list"):
        check_dc(rig_for(tmp_path, TENREC))
    with pytest.raises(InputError, match="--set cannot"):
        check_dc(rig_for(tmp_path, TENREC), **{"rig.limits.other_animal": TENREC})
    check_dc(path := rig_for(tmp_path, TENREC, TENREC.upper()))
    with pytest.raises(InputError, match="--set cannot"):
        check_dc(path, **{"rig.subject.species": "participant"})
    settings_edits.save(load_rig(path).as_table(), tmp_path / "saved.toml")
    check_dc(tmp_path / "saved.toml")
    assert "Direct current is allowed" in settings_edits.about(load_rig(path))


def test_an_unlisted_subject_gets_pulses_but_no_direct_current_from_a_plan(tmp_path):
    def plan(context):
        yield Deliver(DirectCurrent(1, 1), "DG")

    path = rig_for(tmp_path, "participant")
    check(load_experiment("nnei", path, {})).require_deliverable()
    run = rehearse(plan, path)
    assert "other_animal" in run.results["reason"] and not run.record.phases(1)
    assert "No direct current" in settings_edits.about(load_rig(path))
