import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from protid.digest.fasta import read_proteins
from protid.report.calibration.truth import foreign_proteins, known_proteins
from protid.search.scoring.significance import AllPossiblePeptides
from protid.tasks import calibrate

FIGURES = [
    *(f"{level}_{value}_value" for level in ("peptide", "protein") for value in "pe"),
    *("pfd_decoy", "pfd_entrapment", "pfd_known", "retrieval"),
]


def write_fasta(path, sequences):
    path.write_text("".join(f">{name}\n{text}\n" for name, text in sequences.items()))
    return path


def random_sequences(count, length):
    rng = np.random.default_rng(3)
    return ["".join(rng.choice(list("ACDEFGHIKLMNPQRSTVWY"), length)) for _ in range(count)]


def table(path):
    return pd.read_csv(path, sep="\t")


def write_run(folder, spectra, database, more=""):
    path = folder / "run.yaml"
    path.write_text(
        f"spectra: '{spectra}'\ndatabase: '{database}'\n"
        f"precursor_tolerance: 20 ppm\nfragment_tolerance: 0.5 Da\n{more}"
    )
    return path


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory, protid, demo_spectra, demo_database):
    """A search, and then a calibration with every option. The mixture is what the search found."""
    folder = tmp_path_factory.mktemp("calibrated")
    run, results = write_run(folder, demo_spectra, demo_database), folder / "results"
    protid("search", "-c", run)
    before = {path: path.read_bytes() for path in results.glob("[!.]*.*")}
    database, found = read_proteins([demo_database]), table(results / "proteins.tsv")["protein"]
    mixture = {
        f"known{n}": database.sequence(database.names.index(name)) for n, name in found.items()
    }
    trap = {f"trap{n}": text for n, text in enumerate(random_sequences(3000, 300))}
    options = ["--known", write_fasta(folder / "known.fasta", mixture), "--compare", "paper"]
    options += ["--entrapment", write_fasta(folder / "trap.fasta", trap)]
    return results / "calibration", protid("calibrate", "-c", run, *options).stdout, before


def test_every_figure_comes_with_its_numbers(calibrated):
    folder, printed, _ = calibrated
    for name in FIGURES:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert name == "retrieval" or "y = 2x, x/2" in (folder / f"{name}.svg").read_text("utf-8")
        variants = set(table(folder / f"{name}.tsv")["variant"])
        assert variants == {"likelihood, app, protid", "likelihood, app, paper"}
    assert printed.splitlines()[-1].startswith("Verdict: ")


def test_the_results_of_the_search_are_left_alone(calibrated):
    before = calibrated[2]
    assert {"proteins.tsv", "summary.json"} <= {path.name for path in before}
    assert all(path.read_bytes() == content for path, content in before.items())


def test_random_proteins_trap_their_share_of_false_matches(calibrated, demo_database):
    counts = table(calibrated[0] / "counts.tsv").query("level == 'matches' and e_value_cutoff == 1")
    decoy, trapped = counts.iloc[0], counts.iloc[1]
    share = 900_000 / (900_000 + read_proteins([demo_database]).lengths.sum())
    assert (decoy["source"], trapped["source"]) == ("decoy", "entrapment")
    assert trapped["expected"] == pytest.approx(decoy["expected"] * share, rel=1e-4)
    assert 0.5 < trapped["ratio"] / decoy["ratio"] < 2


def test_the_counts_agree_with_the_decoy_rows_of_a_search(
    tmp_path, protid, demo_spectra, demo_database
):
    run = write_run(
        tmp_path, demo_spectra, demo_database, "method: paper\nmax_pfd: 1\nwrite_decoys: true"
    )
    results, folder = tmp_path / "results", tmp_path / "figures"
    protid("search", "-c", run)
    assert "Reusing" in protid("calibrate", "-c", run, "-o", folder).stderr
    searched = json.loads((results / "summary.json").read_text("utf-8"))["spectra"]["searched"]
    matches = table(results / "psms.tsv").query("decoy and e_value <= 0.1")
    count = table(folder / "counts.tsv").set_index("e_value_cutoff").loc[0.1]
    assert (count["seen"], count["expected"]) == (len(matches), pytest.approx(searched / 10))
    observed = table(folder / "peptide_e_value.tsv").set_index("x").loc[0.1, "y"]
    assert observed == pytest.approx(matches["spectrum_id"].nunique() / searched, rel=1e-4)
    clusters = table(results / "proteins.tsv").query("decoy")
    p_value, observed = table(folder / "protein_p_value.tsv").iloc[3][["x", "y"]]
    assert observed == pytest.approx(np.mean(10 ** clusters["log10_p_value"] <= p_value), rel=1e-4)


@pytest.mark.parametrize(("factor", "word"), [(0.01, "OPTIMISTIC"), (100, "CONSERVATIVE")])
def test_wrong_e_values_fail(
    tmp_path, monkeypatch, protid, demo_spectra, demo_database, factor, word
):
    monkeypatch.setattr(calibrate, "write_figure", lambda *arguments: None)
    true_values = AllPossiblePeptides.log_e_values
    monkeypatch.setattr(
        AllPossiblePeptides,
        "log_e_values",
        lambda self, scored: true_values(self, scored) + np.log(factor),
    )
    run = write_run(tmp_path, demo_spectra, demo_database, "method: paper")
    assert protid("calibrate", "-c", run).stdout.splitlines()[-1].startswith(f"Verdict: {word}")


def test_a_tagged_chain_is_recognised_and_its_homologue_is_not(tmp_path):
    whole, other = random_sequences(2, 200)
    homologue = "".join("W" if at % 15 == 0 else letter for at, letter in enumerate(whole))
    database = write_fasta(tmp_path / "db.fasta", {"a": whole, "b": homologue, "c": other})
    mixture = write_fasta(tmp_path / "mix.fasta", {"standard": "MHHHHHH" + whole[25:]})
    known = known_proteins(read_proteins([database]), read_proteins([mixture]))
    assert known.tolist() == [True, False, False]


def test_a_protein_with_a_native_twin_is_not_foreign(tmp_path):
    native, twin, foreign = random_sequences(3, 50)
    own = write_fasta(tmp_path / "db.fasta", {"a": native, "b": twin})
    trap = write_fasta(tmp_path / "trap.fasta", {"c": twin, "d": foreign})
    marked = foreign_proteins(read_proteins([own, trap]), read_proteins([trap]))
    assert marked.tolist() == [False, False, False, True]


def test_mistakes_get_one_message(tmp_path, protid, demo_spectra, demo_database):
    run = write_run(tmp_path, demo_spectra, demo_database)
    stranger = write_fasta(tmp_path / "other.fasta", {"x": random_sequences(1, 99)[0]})
    for option, value, message in [
        ("--compare", "mascot", "'mascot' is not a score"),
        ("--known", stranger, "none of its proteins is in the database"),
        ("--known", tmp_path / "absent.fasta", "absent.fasta"),
        ("--entrapment", demo_database, "holds the same proteins"),
    ]:
        assert message in protid("calibrate", "-c", run, option, value, status=2).stderr


def test_a_results_folder_needs_neither_run_file_nor_spectra(
    protid, demo_spectra, demo_database, tmp_path
):
    spectra = Path(shutil.copy(demo_spectra, tmp_path))
    run = write_run(tmp_path, spectra, demo_database)
    protid("search", "-c", run)
    protid("calibrate", "-c", run, "-o", tmp_path / "by_file")
    run.unlink()
    spectra.unlink()
    moved = (tmp_path / "results").rename(tmp_path / "moved")
    assert "Verdict:" in protid("calibrate", moved).stdout
    counts = table(moved / "calibration" / "counts.tsv")
    assert counts.equals(table(tmp_path / "by_file" / "counts.tsv"))
    assert spectra.name in protid("calibrate", moved, "--compare", "xcorr", status=2).stderr
    assert "Give either" in protid("calibrate", status=2).stderr


def test_another_release_of_a_searched_entrapment_still_traps(
    protid, demo_spectra, demo_database, tmp_path
):
    sequences = random_sequences(2001, 300)
    trap = write_fasta(tmp_path / "trap.fasta", dict(enumerate(sequences[1:])))
    newer = write_fasta(tmp_path / "newer.fasta", {f"x{n}": x for n, x in enumerate(sequences)})
    results = tmp_path / "results"
    protid("search", demo_spectra, "-d", demo_database, "-d", trap, "-o", results)
    printed = [protid("calibrate", results, "--entrapment", x).stdout for x in (trap, newer)]
    assert printed[0] == printed[1] and "The entrapment is 2,000 proteins" in printed[0]


def test_a_folder_with_another_protein_method_is_not_taken_for_such_a_search(
    protid, calibrated, tmp_path
):
    protid("infer", calibrated[0].parent, "--method", "paper", "-o", tmp_path)
    printed = protid("calibrate", tmp_path).stdout
    assert printed.startswith("likelihood, app, paper after a protid search: ")
