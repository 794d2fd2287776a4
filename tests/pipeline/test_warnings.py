import shutil

import numpy as np
import pandas as pd
import pytest
from simulated import spectrum, write_fasta, write_mgf

import protid
from protid.cli.arguments import with_flags_repeated
from protid.cli.commands.search import command
from protid.report.advice import _isotopes_as_modifications, _mostly_chance, settings_advice
from protid.report.repeated_runs import repeated_runs


def test_misleading_settings_and_a_repeated_run_are_kept_in_the_summary(project):
    runs = project.folder / "runs"
    shutil.copy(runs / "a.mgf", runs / "copy.mgf")
    (runs / "edited.mgf").write_text((runs / "b.mgf").read_text().replace("TITLE=", "TITLE=x"))
    outcome = project.search("--isotope-errors", "0,2", "--max-pfd", 1)
    warnings = protid.load_results(project.folder / "results").summary["warnings"]
    for expected in ("[0, 1, 2] or 0..2", "100%, not 1%", "a.mgf and copy.mgf", "b.mgf and edited"):
        assert any(expected in warning for warning in warnings)
        assert expected in outcome.stdout
    assert not any("c.mgf" in warning and "same run" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"isotope_errors": [-1, 3]}, "[-1, 0, 1, 2, 3]"),
        ({"isotope_errors": 2}, "[0, 1, 2]"),
        ({"charges": [2, 4]}, "[2, 3, 4]"),
        ({"max_pfd": 0.5}, "write 0.005 or 0.5%"),
        ({"isotope_errors": [0, 0], "charges": [3, 2], "max_pfd": "5%"}, None),
    ],
)
def test_settings_that_seldom_mean_what_they_say(settings, cure):
    warnings = settings_advice(protid.Config(spectra="a", database="b", **settings).as_json())
    assert [cure in warning for warning in warnings] == ([True] if cure else [])


def test_one_name_in_two_formats_is_one_run_but_in_two_folders_it_is_not():
    names = ["a.raw", "mzml/A.mzML.gz", "day1/b.mzML", "day2/b.mzML", "c.1.mgf", "c.2.mgf"]
    (warning,) = repeated_runs([{"name": name, "evidence": name} for name in names])
    assert warning.startswith("a.raw and mzml/A.mzML.gz seem")


@pytest.mark.parametrize(
    ("second_rt", "is_repeat"),
    [(lambda rt: rt + 1e-4, True), (lambda rt: rt * np.nan, True), (lambda rt: rt + 2, False)],
    ids=["converted", "converted without times", "a replicate"],
)
def test_a_renamed_conversion_is_known_by_its_matches(second_rt, is_repeat):
    rows = np.arange(50)
    one = pd.DataFrame({"peptide_row": rows, "scan": rows, "precursor_mz": 400 + 1.1 * rows})
    rt = 3.33 * rows
    psms = pd.concat(
        [one.assign(file="x", rt_seconds=rt), one.assign(file="y", rt_seconds=second_rt(rt))],
        ignore_index=True,
    )
    files = [{"name": name, "evidence": name} for name in "xy"]
    assert len(repeated_runs(files, psms)) == is_repeat


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("-d a.fasta b.FA.gz run.mzML", "-d a.fasta -d b.FA.gz run.mzML"),
        ("--contaminants=a.fa b.fa runs", "--contaminants=a.fa --contaminants b.fa runs"),
        ("--export mzid pin runs/a", "--export mzid --export pin runs/a"),
        ("--enzyme Lys-C trypsin/P *.raw", "--enzyme Lys-C --enzyme trypsin/P *.raw"),
        ("--isotope-errors -1 0 a.mgf", "--isotope-errors -1 --isotope-errors 0 a.mgf"),
        ("-d a.fasta -o b.fa", "-d a.fasta -o b.fa"),
    ],
)
def test_a_flag_takes_several_values(typed, meant):
    assert with_flags_repeated(command, typed.split()) == meant.split()


def test_a_second_database_is_searched_and_a_stray_one_is_explained(project):
    extra = project.folder / "extra.txt"
    extra.write_text(">extra\nMSTNPKPQRKTKRNTNRRPQDVKFPGGGQIVGGVYLLPR\n")
    assert "301 proteins" in project.search("-d", project.folder / "db.fasta", extra).stderr
    assert "Put --database before it" in project.search(extra).stderr


@pytest.mark.parametrize(("errors_ppm", "warned"), [([0, 9, 9], True), ([-9, 0, 9], False)])
def test_deamidations_that_weigh_an_isotope_are_noticed(errors_ppm, warned):
    config = {"modifications": {"variable": [{"name": "Deamidated (NQ)"}]}}
    psms = pd.DataFrame({"recalibrated_error_ppm": errors_ppm * 20, "peptide_mass_da": 2000})
    warnings = _isotopes_as_modifications(config, psms.assign(peptide="AN[UNIMOD:7]K"))
    assert ["40 of 60 matches" in text for text in warnings] == [True] * warned


def test_one_files_counts_are_the_runs(project):
    project.search(project.folder / "runs" / "a.mgf", "--max-pfd", 0.2)
    summary = protid.load_results(project.folder / "results").summary
    (file,) = summary["files"]
    assert file["peptides"] == summary["counts"]["peptides"] > 0


def test_a_calibration_is_marked_once_other_results_lie_beside_it(project):
    verdict = project.folder / "results" / "calibration" / "verdict.txt"
    project.search()
    verdict.parent.mkdir()
    verdict.write_text("Verdict: CALIBRATED.\n")
    assert "earlier results" not in project.search().stdout
    for _ in range(2):
        assert "earlier results" in project.search("--isotope-errors", "0").stdout
        assert verdict.read_text().count("OUTDATED") == 1 and "CALIBRATED" in verdict.read_text()


def test_a_list_of_peptides_can_be_searched_uncut_and_is_warned_of(project):
    rng = np.random.default_rng(0)
    listed = {f"p{n}": "".join(rng.choice(list("KRKRADEFGLSTVY"), 12)) for n in range(30)}
    write_fasta(project.folder / "list.fasta", listed)
    write_mgf(project.folder / "list.mgf", [spectrum(x, rng) for x in listed.values()])
    project.configure(spectra="list.mgf", database="list.fasta", digest={"enzyme": "No cleavage"})
    assert "only a list of peptides" in project.search("--export", "mzid").stdout
    peptides = protid.load_results(project.folder / "results").peptides
    assert set(peptides["sequence"][~peptides["decoy"]]) == set(listed.values())
    project.configure(spectra="list.mgf", database="list.fasta")
    assert "mostly a list of peptides" in project.search().stdout
    project.configure(spectra="list.mgf", database=["list.fasta", "db.fasta"])
    assert "list of peptides" not in project.search().stdout


def test_the_few_matches_of_a_blank_are_said_to_be_chance():
    files = [
        {"name": name, "psms": psms, "spectra": {"searched": 1000}}
        for name, psms in (("sample", 400), ("blank", 2), ("empty", 0))
    ]
    summary, psms = {"files": files, "counts": {"pfd": 0.01}}, pd.DataFrame({"log10_e_value": [-3]})
    (warning,) = _mostly_chance(summary, psms.astype(float))
    assert "chance: blank (1.0 of 2)." in warning


def test_runs_in_subfolders_are_not_left_out_unsaid(project):
    runs = project.folder / "runs"
    (runs / "unpacked").mkdir()
    (runs / "c.mgf").rename(runs / "unpacked/c.mgf")
    (runs / "unpacked/a.mzML").touch()  # the same run as a.mgf
    assert "subfolders are not searched: unpacked/c.mgf. " in project.search().stdout
    project.configure(spectra=".")
    assert "To search those in its subfolders" in project.search().stderr
    (runs / "unpacked/a.mzML").unlink()
    project.configure(spectra="runs/**/*")
    assert "its subfolders" not in project.search().stdout
    assert len(protid.load_results(project.folder / "results").summary["files"]) == 3
