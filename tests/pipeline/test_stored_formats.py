"""What earlier versions stored must open whole. Never write the folders in stored/ again."""

import json
import re
import shutil
from pathlib import Path, PureWindowsPath

import pytest
from click.testing import CliRunner

import protid
from protid.cli.main import cli

FORMATS = sorted((Path(__file__).parent / "stored").glob("format_*"))


@pytest.fixture(params=FORMATS, ids=lambda path: path.name)
def old(request, tmp_path):
    """A made-up project, as the version that introduced the format left it."""
    return shutil.copytree(request.param, tmp_path / "project")


def run(*arguments):
    outcome = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.stderr


def columns_of(path):
    return list(zip(*(line.split("\t") for line in path.read_text().splitlines()), strict=True))


def test_the_configuration_and_the_tables_open(old):
    config, results = protid.load_config(old / "run.yaml"), protid.load_results(old / "results")
    stored = results.summary["config"]
    assert config.model_dump(mode="json")["modifications"] == stored["modifications"]
    assert (~results.proteins["decoy"]).sum() == results.summary["counts"]["proteins"] == 3
    assert (~results.psms["decoy"]).sum() == results.summary["counts"]["psms"] == 8


def test_the_stored_matches_give_the_same_tables_and_can_be_exported(old):
    run("infer", old / "results", "-o", old / "again")
    for table in (old / "results").glob("*.tsv"):
        before, now = columns_of(table), columns_of(old / "again" / table.name)
        assert now[: len(before)] == before  # later formats add columns at the end
    run("export", old / "results")
    assert (old / "results" / "results.pep.xml").read_text().count("<search_hit ") >= 8


@pytest.mark.parametrize("place", [r"D:\lab\project", r"\\server\lab\project"])
def test_a_project_searched_on_windows_opens_on_any_system(old, tmp_path, place):
    moved = shutil.copytree(old, tmp_path / "from_windows")
    summary = moved / "results" / "summary.json"
    on_windows = re.sub(
        r'"/project/(.*?)"', lambda path: json.dumps(rf"{place}\{path[1]}"), summary.read_text()
    )
    assert on_windows != summary.read_text()
    summary.write_text(on_windows)
    for project in (old, moved):
        run("export", project / "results", "--accession", "PXD000001")
        run("infer", project / "results", "-o", project / "again")
    for name in ("results/psms.tsv", "results/results.pin", "again/psms.tsv"):
        assert (moved / name).read_bytes() == (old / name).read_bytes()
    assert "mzspec:PXD000001:run:" in (moved / "results" / "psms.tsv").read_text()
    spectra = protid.load_results(moved / "again").summary["config"]["spectra"]
    assert list(map(PureWindowsPath, spectra)) == [PureWindowsPath(place, "run.mgf")]
    address = PureWindowsPath(place, "run.mgf").as_uri()
    assert f"-location\t{address}\n" in (moved / "results" / "results.mzTab").read_text()


def test_a_fasta_that_is_now_read_otherwise_still_fits_its_old_results(old):
    """Earlier versions dropped these dots and this record, so it was the same database to them."""
    run("export", old / "results")
    before = (old / "results" / "results.pin").read_bytes()
    with_dots(old, ">orf_fwd", ">orf_rev", "MKPEPTIDE")
    run("export", old / "results")
    assert (old / "results" / "results.pin").read_bytes() == before


def with_dots(old, *more_lines):
    fasta = protid.load_config(old / "run.yaml").database[0]
    lines = [x if x[0] == ">" else f"{x[:4]}.{x[4:]}" for x in fasta.read_text().splitlines()]
    fasta.write_text("\n".join([*lines, *more_lines, ""]))


def test_dots_alone_leave_an_old_folder_its_positions(old):
    """Its summary has no key of the sequences, so both readings have its proteins' names."""
    run("infer", old / "results", "-o", old / "before")
    with_dots(old)
    run("infer", old / "results", "-o", old / "after")
    run("infer", old / "after", "-o", old / "after")
    for name in ("psms.tsv", "peptides.tsv", "proteins.tsv"):
        assert (old / "after" / name).read_bytes() == (old / "before" / name).read_bytes()


def test_a_folder_inferred_again_keeps_its_exports_and_the_version_that_searched(old):
    folder = old / "results"
    searched = protid.load_results(folder).summary["version"]
    run("export", folder, "-f", "pepxml")
    run("export", folder, "-f", "pin", "--pin-protein-separator", ",")
    run("calibrate", folder)
    for flags in (["--export", "parquet"], []):
        run("infer", folder, "-o", folder, *flags)
        summary = protid.load_results(folder).summary
        assert summary["config"]["pin_protein_separator"] == ","
        assert (summary["search_version"], summary["version"]) == (searched, protid.__version__)
    assert f'search_engine_version="{searched}"' in (folder / "results.pep.xml").read_text()
    assert f"searched with protid {searched}" in (folder / "report.html").read_text()
    assert (folder / "calibration" / "verdict.txt").read_text().startswith("OUTDATED")
