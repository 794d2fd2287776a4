import numpy as np
import pandas as pd
import pytest

from protid import Config
from protid.report.advice import _by_file
from protid.report.unlike_files import cures_for_some, too_small_to_learn, unsearched
from protid.search.shifts.check import Unlisted
from protid.search.shifts.cure import cure

CONFIG = Config(spectra="a.mgf", database="a.fasta").as_json()


def file(name, psms=100, ms2=200, searched=200, warnings=(), **more):
    spectra = {"ms2": ms2, "searched": searched, "skipped": {"negative charge": ms2 - searched}}
    return {"name": name, "psms": psms, "spectra": spectra, "warnings": list(warnings), **more}


def matches(name, cysteine_ppm=0.0):
    sequences = [f"{'CA'[n % 4 > 0]}{n}K" for n in range(100)]
    error_ppm = np.random.default_rng(0).normal(size=100) + cysteine_ppm * (np.arange(100) % 4 == 0)
    columns = {"sequence": sequences, "peptide": sequences, "peptide_mass_da": 1500.0, "file": name}
    return pd.DataFrame(columns).assign(mass_error_ppm=error_ppm, recalibrated_error_ppm=error_ppm)


def test_a_wrong_reagent_in_one_file_is_not_hidden_by_the_others():
    files = [file(name, precursor_shift_ppm=0.0) for name in "abc"]
    psms = pd.concat([matches("a"), matches("b"), matches("c", -9)], ignore_index=True)
    [warning] = _by_file(CONFIG, files, psms)
    assert warning.startswith("c: peptides with C are -9 ppm off")
    assert ["advice" in x for x in files] == [False, False, True]


def test_every_file_that_was_not_searched_is_named_in_the_summary():
    files = [file("a"), file("ms1", 0, 0, 0), *(file(f"n{n}", 0, 200, 0) for n in range(5))]
    empty, skipped = _by_file(CONFIG, files, matches("a"))
    assert empty.startswith("ms1: there are no MS2")
    assert skipped.startswith("n0, n1, n2 and 2 more: all spectra were skipped (negative charge)")
    assert "negative charge" in files[-1]["advice"][0]


@pytest.mark.parametrize(
    ("is_everywhere", "others_psms", "warned"), [(True, 100, 1), (False, 100, 0), (True, 2, 0)]
)
def test_a_new_fixed_modification_for_one_file_would_harm_the_others(
    is_everywhere, others_psms, warned
):
    line = cure(Unlisted(229.1629, 0.01, ("K", "N-term"), is_everywhere), CONFIG["modifications"])
    files = [file("tmt", 4, warnings=[line]), file("plain", others_psms)]
    assert ["seem to fit plain" in x for x in cures_for_some(CONFIG, files)] == [True] * warned


def test_pieces_that_learn_nothing_are_warned_of_but_blanks_are_not():
    pieces = [file(f"p{n}", 15, first_pass_matches=12) for n in range(20)]
    whole = file("whole", 5000, first_pass_matches=900, precursor_shift_ppm=1.0)
    assert too_small_to_learn(pieces)[0].startswith("20 files")
    assert too_small_to_learn([*pieces, whole]) == too_small_to_learn(pieces[:2]) == []


@pytest.mark.parametrize(("psms", "warned"), [(20, 0), (0, 1)])
def test_a_tiny_database_that_gives_matches_is_no_fault_of_the_file(psms, warned):
    spectra = {"ms2": 1000, "searched": 50, "skipped": {"no peptide of that mass": 950}}
    assert len(unsearched({"spectra": spectra, "psms": psms})) == warned
