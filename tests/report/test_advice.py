from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from protid import Config
from protid.report.advice import (
    _decoy_matches,
    _file_advice,
    _like_modifications,
    other_engine_advice,
    settings_advice,
)
from protid.report.missed_cleavages import cleavage_limit_advice
from protid.report.settings_advice import evd_advice


@pytest.mark.parametrize(
    ("centre_ppm", "deviation_ppm", "warned"),
    [(4.9, 1, False), (5.1, 1, True), (14.9, 10, False), (-15.1, 10, True)],
)
def test_masses_are_off_centre_past_5_ppm_and_their_own_spread(centre_ppm, deviation_ppm, warned):
    config = {"precursor_tolerance": "auto", "fragment_tolerance": "auto"}
    file = {"spectra": {"searched": 60}, "precursor_tolerance": "50 ppm"}
    errors_ppm = centre_ppm + deviation_ppm * pd.Series([-1, 0, 1] * 20)
    warnings = _file_advice(config, file, errors_ppm, any_hits=True)
    assert any("off centre" in warning for warning in warnings) == warned


@pytest.mark.parametrize(("tolerance", "warned"), [("10 ppm", False), ("1 Da", True)])
def test_modifications_that_the_tolerance_cannot_part_are_named(tolerance, warned):
    names = ["Acetyl (K)", "Acetyl (N-term)", "Trimethyl (K)", "Oxidation (M)"]
    config = {"modifications": {"variable": [{"name": name} for name in names]}}
    warnings = _like_modifications(config, [{"precursor_tolerance": tolerance}])
    assert [text.partition(" differ")[0] for text in warnings] == ["Acetyl and Trimethyl"] * warned


@pytest.mark.parametrize(
    ("entry", "warned"),
    [
        ("HexNAc (ST)", True),
        ("+203.0794 (S)", True),
        ("HexNAc (ST) loses 203.0794", False),
        ("HexNAc (ST) loses nothing", False),
        ("HexNAc (N)", False),
        ("Phospho (ST)", False),
    ],
)
def test_a_sugar_without_its_loss_is_named(entry, warned):
    config = Config(spectra="a.mgf", database="a.fasta", modifications={"variable": [entry]})
    assert any("loses 203.0794" in x for x in settings_advice(config.as_json())) == warned


def test_another_engines_decoy_clusters_draw_the_warning_too():
    summary = {"files": [], "counts": {"proteins": 130, "pfd": 0.01}}
    psms = pd.DataFrame({"file": ["a"]})
    for by_decoys, warned in ((0.3, True), (None, False)):
        warnings = other_engine_advice(summary | {"decoy_check": {"protein_pfd": by_decoys}}, psms)
        assert any("Decoys put" in text for text in warnings) == warned


@pytest.mark.parametrize(("seen", "named"), [((550, 95), "0.01 3.2"), ((330, 45), None)])
def test_decoys_in_the_far_tail_draw_a_warning_by_themselves(seen, named):
    counts = zip((1, 0.1, 0.01), (3000, *seen), strict=True)
    checks = [{"e_value": e, "seen": n, "peptides": n, "expected": 3000 * e} for e, n in counts]
    warnings = _decoy_matches({"decoy_check": {"matches": checks}})
    assert [named in text for text in warnings] == [True] * bool(named)


@pytest.mark.parametrize(("tolerance", "warned"), [("0.1 Da", True), ("0.2 Da", False)])
def test_a_tolerance_that_matches_by_nominal_mass_is_judged_as_half_a_dalton(tolerance, warned):
    config = {"precursor_tolerance": "auto", "fragment_tolerance": tolerance}
    file = {"spectra": {"searched": 60}, "precursor_tolerance": "9 ppm", "fragment_sigma_ppm": 250}
    warnings = _file_advice(config, file, pd.Series([0.0] * 60), any_hits=True)
    assert any("Widen fragment_tolerance" in warning for warning in warnings) == warned


def test_each_setting_that_needs_quantify_is_named():
    config = Config(spectra="a", database="b", impurities="x.csv", reference_channel="126")
    named = [text.split()[0] for text in settings_advice(config.as_json())]
    assert named == ["'impurities'", "'reference_channel'"]


@pytest.mark.parametrize(
    ("statistics", "proteins", "warned"), [("evd", 240, 1), ("evd", 4000, 0), ("app", 240, 0)]
)
def test_extreme_values_need_a_whole_proteome(statistics, proteins, warned):
    database = SimpleNamespace(lengths=np.full(proteins, 350))
    assert len(evd_advice(database, {"statistics": statistics})) == warned


@pytest.mark.parametrize(
    ("text", "errors"), [("0 -1", {0, -1}), ("0 - 2", {0, 1, 2}), ("0-1", {0, 1})]
)
def test_a_dash_after_a_space_is_a_sign(text, errors):
    assert set(Config(spectra="a", database="b", isotope_errors=text).isotope_errors) == errors


@pytest.mark.parametrize(
    ("by_file", "named"),
    [
        ({"a": [2386, 349, 9]}, None),
        ({"a": [54, 84, 77]}, "Many"),
        ({"a": [5, 8, 7]}, None),
        ({"a": [2386, 349, 9], "b": [14, 34, 59]}, "b: many"),
    ],
)
def test_peptides_that_crowd_at_the_limit_of_missed_cleavages(by_file, named):
    rows = [(file, n) for file, x in by_file.items() for n, k in enumerate(x) for _ in range(k)]
    psms = pd.DataFrame(rows, columns=["file", "missed_cleavages"]).reset_index(names="peptide_row")
    warnings = cleavage_limit_advice({"missed_cleavages": 2, "enzyme": ["Glu-C"]}, psms)
    assert [text.partition(" peptides")[0] for text in warnings] == ([named] if named else [])
    assert all("missed_cleavages: 4" in text for text in warnings)
