"""A candidate must be one of its null's random peptides, whatever the enzyme and the labels."""

import math

import numpy as np
import pytest
from simulated import PROTON, peptides_of, random_proteins, spectrum, write_fasta, write_mgf

from protid import Config, stages
from protid.pipeline.engine import Engine, read_database
from protid.search.scoring.nulls import null_number
from protid.spectra.read import read_spectra
from protid.stats.random_peptides import whole_chance

PROTEINS = random_proteins(400, seed=1)
TMT_DA = 229.162932
TMT = ["TMT6plex (K)", "TMT6plex (N-term)"]
ROOM_FOR_TIES_AND_LENGTH = math.log(500)


def labelled(sequence):
    shifts = {at: TMT_DA for at, residue in enumerate(sequence) if residue == "K"}
    return shifts | {0: shifts.get(0, 0) + TMT_DA}


def engine_and_plan(folder, spectra, **settings):
    config = Config(
        spectra=write_mgf(folder / "run.mgf", spectra),
        database=write_fasta(folder / "db.fasta", PROTEINS),
        precursor_tolerance="20 ppm",
        fragment_tolerance="20 ppm",
        **settings,
    )
    engine = Engine(config, read_database(config))
    return engine, engine.learn(read_spectra(config.spectra[0]))


def log_chance_of(letters, null):
    """That a random peptide of the same mass has residues of the same masses."""
    cells = null.grid.letter_cells[letters]
    steps = [(null.first, cells[:2].sum()), (null.last, cells[-2:].sum())]
    steps += [(null.middle, own) for own in cells[2:-2]]
    chance = math.prod(own.chance[own.cells == mass].sum() for own, mass in steps)
    return math.log(chance / whole_chance(null.chances.prefix, null.last, cells.sum()))


@pytest.mark.parametrize(
    ("enzyme", "rule"),
    [("trypsin", "(?<=[KR])"), ("Lys-N", "(?=K)"), ("Asp-N", "(?=D)")],
    ids=["trypsin", "Lys-N", "Asp-N"],
)
def test_no_p_value_is_far_below_the_chance_of_the_peptide_itself(tmp_path, enzyme, rule):
    """Sparse spectra of labelled peptides, in which few random peptides meet any peak."""
    rng = np.random.default_rng(0)
    light = [x for x in peptides_of(PROTEINS, rule) if len(x) < 12][:600]
    doubly = [spectrum(x, rng, labelled(x), seen=0.4, noise=6) for x in light]
    spectra = [((2 * mz + PROTON) / 3, *peaks) for mz, *peaks in doubly]  # 3+ has the other null
    settings = {"digest": {"enzyme": enzyme}, "modifications": {"fixed": TMT}}
    engine, plan = engine_and_plan(tmp_path, spectra, override_charges=True, **settings)
    nulls, gaps = engine.searcher.nulls_for(plan)[1], []
    for matches in engine.searcher.search(plan, plan.usable, lambda x: x.matches):
        spelt = np.split(matches.letters, matches.targets.start[1:-1])
        for match in np.flatnonzero(matches.log_e < math.log(0.1)):
            null = nulls[null_number(matches.charge[match])]
            gaps.append(matches.log_p[match] - log_chance_of(spelt[match], null))
    assert len(gaps) > 200
    assert min(gaps) > -ROOM_FOR_TIES_AND_LENGTH


@pytest.mark.parametrize("is_labelled", [True, False])
def test_the_null_follows_how_often_a_file_has_a_variable_label(tmp_path, is_labelled):
    rng = np.random.default_rng(0)
    chosen = rng.choice(peptides_of(PROTEINS), 300)
    spectra = [spectrum(x, rng, labelled(x) if is_labelled else None) for x in chosen]
    engine, plan = engine_and_plan(tmp_path, spectra, modifications={"variable": TMT})
    null = engine.searcher.nulls_for(plan)[1][0]
    has_label = null.first.cells * null.grid.step_da > TMT_DA + 50
    assert null.first.chance[has_label].sum() == pytest.approx(int(is_labelled), abs=0.12)


def test_the_null_keeps_residues_that_the_weights_all_but_rule_out(tmp_path):
    """No peptide of this file has a missed cleavage, but the only candidates of a mass may."""
    rng = np.random.default_rng(0)
    spectra = [spectrum(x, rng, labelled(x)) for x in rng.choice(peptides_of(PROTEINS), 300)]
    engine, plan = engine_and_plan(tmp_path, spectra, modifications={"variable": TMT})
    null, alphabet = engine.searcher.nulls_for(plan)[1][0], engine.searcher.alphabet
    arginine = np.flatnonzero(alphabet.residue_code == ord("R"))[0]
    sample = engine.searcher.sample
    inner = [x[2:-2] for x in np.split(sample.letters, sample.start[1:-1])]
    in_null = null.middle.chance[null.middle.cells == null.grid.letter_cells[arginine]].sum()
    assert in_null == pytest.approx(0.3 * np.mean(np.concatenate(inner) == arginine), rel=0.25)


def test_a_file_like_the_built_in_weights_keeps_the_nulls_of_the_run(tmp_path):
    rng = np.random.default_rng(0)
    spectra = [spectrum(x, rng) for x in rng.choice(peptides_of(PROTEINS), 100)]
    engine, plan = engine_and_plan(tmp_path, spectra)
    assert plan.figures["first_pass_matches"] > 50
    assert plan.nulls is engine.searcher.nulls


@pytest.mark.parametrize(
    "settings",
    [
        {"digest": {"enzyme": "Lys-N"}, "modifications": {"fixed": TMT}},
        {"modifications": {"fixed": ["Methylthio (C)"], "variable": TMT, "max_variable": 3}},
    ],
    ids=["another enzyme", "a variable label"],
)
def test_a_real_run_has_no_decoy_beyond_chance(shared, settings):
    path = shared / "data" / "tmt_erwinia" / "TMT_Erwinia.mzML.gz"
    config = Config(
        spectra=path,
        database=shared / "data" / "fasta" / "erwinia.fasta.gz",
        precursor_tolerance="20 ppm",
        fragment_tolerance="20 ppm",
        **settings,
    )
    index = stages.digest(stages.read_database(config), config)
    found = stages.search(stages.read_spectra(path), index)
    e_values = 10 ** found.matches.query("decoy")["log10_e_value"]
    spectra = found.account["spectra"]["searched"]
    assert e_values.min() * spectra > 0.001
    assert np.sum(e_values <= 0.1) / (0.1 * spectra) == pytest.approx(0.95, abs=0.17)
