"""Jobs that each search one of a project's files, and `infer` over their folders."""

import gzip
import json
import shutil

import pytest

from protid.store.results import load_results
from protid.tasks.quantify import settings_in


@pytest.fixture(scope="module")
def searched(tmp_path_factory, protid, demo_database, demo_mgf_records):
    """Three files, two of one name. The job for `c` searched a copy on its own disk."""
    work = tmp_path_factory.mktemp("array")
    for n, name in enumerate(("runs/1/a.mgf", "runs/2/a.mgf", "runs/c.mgf")):
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        (work / name).write_text("".join(demo_mgf_records[n::3]))
    (work / "scratch").mkdir()
    shutil.copy(work / "runs/c.mgf", work / "scratch")
    (work / "db.fasta").write_bytes(gzip.decompress(demo_database.read_bytes()))
    settings = {"spectra": "runs/**/*.mgf", "database": "db.fasta", "fragment_tolerance": "0.5 Da"}
    settings |= {"precursor_tolerance": "20 ppm", "samples": {"x": "runs/1", "y": "runs/c.mgf"}}
    (work / "run.yaml").write_text(json.dumps(settings))
    for job, name in enumerate(("runs/1/a.mgf", "runs/2/a.mgf", "scratch/c.mgf")):
        done = protid("search", "-c", work / "run.yaml", work / name, "-o", work / f"parts/{job}")
        assert done.exit_code == 0
        assert "'samples'" not in done.stderr
        assert "none of the folders" not in done.stdout
    return work


@pytest.fixture
def project(searched, tmp_path):
    return shutil.copytree(searched, tmp_path / "project")


def warnings_of(folder):
    return "\n".join(load_results(folder).summary["warnings"])


def test_a_copy_keeps_its_sample_and_a_whole_array_draws_no_warning(protid, searched, tmp_path):
    protid("infer", searched / "parts", "-o", tmp_path)
    files = load_results(tmp_path).summary["files"]
    assert [file["sample"] for file in files] == ["x", None, "y"]
    assert not any(x in warnings_of(tmp_path) for x in ("folders", "changed", "database has"))


def test_a_job_that_left_nothing_is_missed_until_it_is_added(protid, project):
    shutil.move(project / "parts/1", project / "late")
    protid("infer", project / "parts", "-o", project / "all")
    protid("infer", project / "all", "-o", project / "again")
    for folder in ("all", "again"):
        assert "3 files, but none of the folders has 2/a.mgf." in warnings_of(project / folder)
    protid("infer", project / "again", project / "late", "-o", project / "whole")
    assert "none of the folders" not in warnings_of(project / "whole")


def test_a_file_that_is_not_the_project_s_has_no_sample_and_misses_none(protid, project):
    other = shutil.copy(project / "runs/1/a.mgf", project / "scratch")  # either file's name
    done = protid("search", "-c", project / "run.yaml", other, "-o", project / "other")
    assert "a.mgf: in none of the 'samples'" in done.stderr
    summary = load_results(project / "other").summary
    assert (summary["samples"], summary.get("project_files")) == ({}, None)


def test_matches_of_a_file_that_has_changed_draw_a_warning(protid, project, demo_mgf_records):
    path = project / "runs/c.mgf"
    protid("search", "-c", project / "run.yaml", path, "-o", project / "parts/2")
    path.write_text("".join(demo_mgf_records[:20]))
    protid("infer", project / "parts", "-o", project / "all")
    assert "c.mgf: changed since the search" in warnings_of(project / "all")


def test_an_edited_database_draws_a_warning_that_is_handed_on(protid, project):
    fasta = project / "edited.fasta"
    fasta.write_text((project / "db.fasta").read_text() + "WWHHWWHHK\n")
    protid("infer", project / "parts", "-d", fasta, "-o", project / "all")
    protid("infer", project / "all", "-o", project / "again")
    protid("infer", project / "all", "-d", project / "db.fasta", "-o", project / "back")
    warned = [
        "other names or sequences" in warnings_of(project / x) for x in ("all", "again", "back")
    ]
    assert warned == [True, True, False]


def test_a_link_of_any_name_stands_for_its_file_and_a_namesake_does_not(protid, project):
    try:
        (link := project / "scratch/input.mgf").symlink_to(project / "runs/c.mgf")
    except OSError:
        pytest.skip("this system allows no links")
    namesake = shutil.copy(project / "runs/1/a.mgf", project / "scratch/c.mgf")
    for name, spectra in (("parts/2", link), ("other", namesake)):
        protid("search", "-c", project / "run.yaml", spectra, "-o", project / name)
    protid("infer", project / "parts", "-o", project / "all")
    assert list(load_results(project / "all").summary["samples"]) == ["x", "y"]
    assert "none of the folders" not in warnings_of(project / "all")
    assert load_results(project / "other").summary["samples"] == {}


def staged(project, job, *names):
    """A folder of links, as a workflow manager makes it."""
    (folder := project / "work" / job).mkdir(parents=True)
    try:
        for name in names:
            (folder / name.rpartition("/")[2]).symlink_to(project / name)
    except OSError:
        pytest.skip("this system allows no links")
    return folder


def test_links_beside_a_linked_configuration_keep_their_names_and_samples(protid, project):
    for job, name in (("ff", "runs/1/a.mgf"), ("0a", "runs/2/a.mgf")):
        here = staged(project, job, "run.yaml", "db.fasta", name)
        protid("search", "-c", here / "run.yaml", here / "a.mgf", "-o", project / "linked" / job)
    protid("infer", project / "linked", "-o", project / "all")
    files = load_results(project / "all").summary["files"]
    assert [(x["name"], x["sample"]) for x in files] == [("1/a.mgf", "x"), ("2/a.mgf", None)]
    assert "none of the folders has c.mgf" in warnings_of(project / "all")


def test_a_job_that_cannot_list_the_project_says_that_it_has_no_sample(protid, project):
    here = staged(project, "alone", "db.fasta", "runs/1/a.mgf")
    shutil.copy(project / "run.yaml", here)
    done = protid("search", "-c", here / "run.yaml", here / "a.mgf", "-o", here / "results")
    assert "a.mgf: in none of the 'samples'" in done.stderr
    assert "cannot be listed from here" in done.stderr


def test_the_configuration_s_files_stand_in_for_copies_that_are_gone(project):
    assert "spectra" not in settings_in(project / "run.yaml", project / "parts/2")
    summary = project / "parts/2/summary.json"
    summary.write_text(summary.read_text().replace("scratch", "gone"))
    found = settings_in(project / "run.yaml", project / "parts/2")["spectra"]
    assert found == [(project / "runs/c.mgf").resolve()]
