from types import SimpleNamespace

import pandas as pd
import pytest

from protid.quantify.advice import advice_on, on_few_proteins, on_unlike_species
from protid.quantify.design import default_design


def warnings_for(factors, fractions=None):
    fractions = fractions or dict.fromkeys(factors, "1")
    files = {sample + number: sample for sample, own in fractions.items() for number in own}
    design = default_design(files, [""])
    design.rows["fraction"] = [float(file[1]) for file in files]
    measured = SimpleNamespace(design=design, blocks=[])
    return advice_on(measured, factors, pd.DataFrame(factors, [0]))


@pytest.mark.parametrize(("fold", "warned"), [(10, 1), (4, 0)])
def test_pull_downs_far_above_as_many_controls_draw_a_warning(fold, warned):
    assert len(warnings_for({"a": 1, "b": 1, "c": fold, "d": fold})) == warned


def test_the_extremes_of_a_cohort_do_not():
    assert not warnings_for(dict(zip("abcdefgh", [0.3, 0.8, 1, 1, 1, 1, 1.3, 3], strict=True)))


@pytest.mark.parametrize(("own", "named"), [("134", ["b (2)"]), ("1234", []), ("1", [])])
def test_a_missing_fraction_is_named_and_another_scheme_is_not(own, named):
    warnings = warnings_for({"a": 1, "b": 1}, {"a": "1234", "b": own})
    assert [x.split(": ")[1].split(". ")[0] for x in warnings] == named


@pytest.mark.parametrize(("copies", "warned"), [(["1", "2"], 1), (["1;2", "2"], 0), (["1"], 0)])
def test_plexes_that_share_no_species_of_a_site_are_named(copies, warned):
    design = pd.DataFrame({"sample": ["a", "b"], "plex": ["A", "B"]})
    details = design[["sample"]][: len(copies)].assign(copies=copies)
    details = details.assign(protein="P", position=5, modification="Phospho")
    assert sum("P 5" in text for text in on_unlike_species(details, design)) == warned


@pytest.mark.parametrize(("ions", "is_contaminant", "warned"), [(50, 0, 1), (50, 1, 0), (20, 0, 0)])
def test_a_protein_that_would_set_the_loading_is_named(ions, is_contaminant, warned):
    proteins = pd.Series(["bait"] * ions + [f"P{n}" for n in range(50)])
    contaminant = (proteins == "bait").to_numpy() & bool(is_contaminant)
    assert [x[:12] for x in on_few_proteins(proteins, contaminant)] == ["bait has 50%"] * warned
