"""Inference on protid's own results folders."""

import gzip
import json
import shutil

import pytest

from protid.report.page.methods import methods_paragraph
from protid.store.results import load_results

TABLES = ("proteins.tsv", "peptides.tsv", "psms.tsv", "spectral_counts.tsv")
TOLERANCES = ("--precursor-tolerance", "20ppm", "--fragment-tolerance", "0.5Da")


@pytest.fixture(scope="module")
def work(tmp_path_factory, protid, demo_database, demo_mgf_records):
    """Two halves of the demo, searched apart (`a`, `b`) and together (`both`)."""
    work = tmp_path_factory.mktemp("folders")
    for n, name in enumerate("ab"):
        (work / f"{name}.mgf").write_text("".join(demo_mgf_records[n::2]))
    for output, names in (("a", "a"), ("b", "b"), ("both", "ab")):
        spectra = [work / f"{name}.mgf" for name in names]
        done = protid("search", *spectra, "-d", demo_database, "-o", work / output, *TOLERANCES)
        assert done.exit_code == 0
    return work


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def test_searching_apart_and_inferring_equals_one_run(protid, work, tmp_path):
    assert protid("infer", work / "b", work / "a", "-o", tmp_path).exit_code == 0
    assert tables(tmp_path) == tables(work / "both")
    assert len(load_results(tmp_path).proteins) > 30
    assert "inferred_from" not in load_results(tmp_path).summary


def test_a_file_in_two_folders_counts_once(protid, work, tmp_path):
    protid("infer", work / "a", work / "both", "-o", tmp_path)
    assert tables(tmp_path) == tables(work / "both")


def test_a_file_keeps_its_sample_beside_a_folder_that_names_none(
    protid, work, demo_database, tmp_path
):
    settings = {
        "spectra": [str(work / "a.mgf")],
        "samples": {"liver": [str(work / "a.mgf")]},
        "database": str(demo_database),
        "output": str(tmp_path / "named"),
    }
    (tmp_path / "run.yaml").write_text(json.dumps(settings))
    assert protid("search", "--config", tmp_path / "run.yaml", *TOLERANCES).exit_code == 0
    for n, step in enumerate((1, -1)):
        protid("infer", *[work / "a", tmp_path / "named"][::step], "-o", tmp_path / str(n))
        assert list(load_results(tmp_path / str(n)).summary["config"]["samples"]) == ["liver"]


def test_the_contents_of_a_folder_stand_for_it(protid, work, tmp_path):
    """As a shell expands results/*, and as Windows leaves it."""
    for n, inputs in enumerate([sorted((work / "both").glob("[!.]*")), [work / "both" / "*"]]):
        assert protid("infer", *inputs, "-o", tmp_path / str(n)).exit_code == 0
        assert tables(tmp_path / str(n)) == tables(work / "both")


@pytest.mark.parametrize("pattern", ["parts/*", "parts"])
def test_folders_may_lie_among_other_things_but_must_be_finished(protid, work, tmp_path, pattern):
    for name in "ab":
        shutil.copytree(work / name, tmp_path / "parts" / name)
    (tmp_path / "parts" / "logs").mkdir()
    (tmp_path / "parts" / "slurm-1.out").touch()
    done = protid("infer", tmp_path / pattern, "-o", tmp_path / "out")
    assert tables(tmp_path / "out") == tables(work / "both")
    assert ("slurm-1.out" in done.stdout) == (pattern == "parts/*")
    (tmp_path / "parts" / "b" / "summary.json").unlink()
    assert "not a finished" in protid("infer", tmp_path / pattern, "-o", tmp_path / "out").stderr


def test_the_new_folder_stands_alone(protid, work, tmp_path):
    source = shutil.copytree(work / "a", tmp_path / "source")
    protid("infer", source, "-o", tmp_path / "new")
    shutil.rmtree(source)
    assert protid("export", tmp_path / "new", "-f", "pin").exit_code == 0


def test_the_protein_stage_can_be_redone_in_place(protid, work, tmp_path):
    folder = shutil.copytree(work / "a", tmp_path / "a")
    protid("infer", folder, "-o", folder, "--method", "paper", "--max-pfd", "5%")
    summary = load_results(folder).summary
    assert (summary["config"]["method"], summary["search_method"]) == ("paper", "protid")
    assert summary["counts"]["pfd"] == 0.05
    assert tables(folder)[0] != tables(work / "a")[0]
    protid("infer", folder, work / "b", "-o", folder, "--method", "protid", "--max-pfd", "1%")
    assert tables(folder) == tables(work / "both")


@pytest.fixture(scope="module")
def part_of_database(work, demo_database):
    records = gzip.decompress(demo_database.read_bytes()).split(b"\n>")
    (work / "part.fasta").write_bytes(b"\n>".join(records[:500]))
    return work / "part.fasta"


@pytest.mark.parametrize(
    ("flags", "difference"), [((), "the database"), (("--min-length", "8"), "the setting digest")]
)
def test_folders_of_different_searches_are_refused(
    protid, work, part_of_database, tmp_path, flags, difference
):
    protid("search", work / "b.mgf", "-d", part_of_database, "-o", tmp_path, *TOLERANCES, *flags)
    refused = protid("infer", work / "a", tmp_path, "-o", tmp_path / "out")
    assert refused.exit_code == 2
    assert f"differ in {difference}" in refused.stderr


def test_another_database_draws_a_warning(protid, work, part_of_database, tmp_path):
    done = protid("infer", work / "a", "-d", part_of_database, "-o", tmp_path)
    assert "are not in the database" in done.stdout
    assert protid("export", tmp_path).exit_code == 0


def test_folders_and_files_do_not_mix(protid, work, tmp_path):
    refused = protid("infer", work / "a", work / "a" / "psms.tsv", "-o", tmp_path)
    assert refused.exit_code == 2
    assert "Give either" in refused.stderr


@pytest.mark.parametrize("name", ["results.mzid", "results.pep.xml"])
def test_exports_can_be_inferred_from(protid, work, demo_database, tmp_path, name):
    own, again = tmp_path / "own", tmp_path / "again"
    flags = ["--max-pfd", "1", "--write-decoys"]
    protid("infer", work / "both", "-o", own, "--export", "mzid", "--export", "pepxml", *flags)
    protid("infer", own / name, "-d", demo_database, "-o", again, *flags)
    ours, read = load_results(own), load_results(again)
    assert [file["name"].startswith(f"{name}/") for file in read.summary["files"]] == [True] * 2
    assert read.summary["spectra"]["searched"] == ours.summary["spectra"]["searched"]
    assert read.psms["sequence"][:20].tolist() == ours.psms["sequence"][:20].tolist()
    assert not any("not accurate" in warning for warning in read.summary["warnings"])
    assert read.proteins["decoy_pfd"].isna().all()  # shuffled decoys lead back to no protein


def test_the_methods_tell_the_database_that_was_searched(protid, work, part_of_database, tmp_path):
    protid("infer", work / "a", "-d", part_of_database, "-o", tmp_path / "out")
    paragraph = methods_paragraph(load_results(tmp_path / "out").summary)
    assert "against 4,136 proteins, and the peptides were then mapped to" in paragraph


def test_an_export_refuses_a_database_with_other_names(protid, work, demo_database, tmp_path):
    text = gzip.decompress(demo_database.read_bytes()).decode()
    (tmp_path / "renamed.fasta").write_text(text.replace(">", ">new_"))
    folder = shutil.copytree(work / "a", tmp_path / "copy")
    done = protid("export", folder, "-f", "pin", "-d", tmp_path / "renamed.fasta")
    assert "does not give the results" in done.stderr


def test_variants_are_not_compared_on_other_spectra(protid, work, demo_database, tmp_path):
    spectra = shutil.copy(work / "a.mgf", tmp_path / "run.mgf")
    protid("search", spectra, "-d", demo_database, "-o", tmp_path / "out", *TOLERANCES)
    shutil.copy(work / "b.mgf", spectra)
    assert "has changed" in protid("calibrate", tmp_path / "out", "--compare", "paper").stderr


def test_folders_that_disagree_on_samples_or_contaminants_are_warned_of(
    protid, work, demo_database, tmp_path
):
    extra = tmp_path / "extra.fasta"
    extra.write_text(">extra\nAAGDEFHNQKGGSTVWYAEK\n")
    spectra = [str(work / "a.mgf")]
    for name, contaminants in (("liver", []), ("lung", [str(extra)])):
        settings = {"spectra": spectra, "samples": {name: spectra}, "output": str(tmp_path / name)}
        database = [str(demo_database), *([] if contaminants else [str(extra)])]
        settings |= {"database": database, "contaminants": contaminants}
        (tmp_path / "run.yaml").write_text(json.dumps(settings))
        assert protid("search", "--config", tmp_path / "run.yaml", *TOLERANCES).exit_code == 0
    done = protid("infer", tmp_path / "liver", tmp_path / "lung", "-o", tmp_path / "both")
    assert "a.mgf (liver, not lung)" in done.output and "under 'contaminants'" in done.output
    done = protid("infer", tmp_path / "lung", "-o", tmp_path / "one")
    assert "The folders" not in done.output
