import csv
import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from simulated import peptides_of, random_proteins, sample_run, write_fasta, write_mgf

import protid
from protid.cli.main import cli

ROOT = Path(__file__).resolve().parents[2]


def protid_command(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def test_the_demo_finds_proteins_offline(tmp_path, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))
    outcome = protid_command("demo", "--output", tmp_path)
    results = protid.load_results(tmp_path / "results")
    assert outcome.exit_code == 0
    assert f"Found {len(results.proteins)} protein clusters" in outcome.stdout
    assert len(results.proteins) >= 40
    spectra = results.summary["spectra"]
    assert spectra["ms2"] == 139 == spectra["searched"] + sum(spectra["skipped"].values())
    for table in (results.psms, results.peptides, results.proteins):
        assert table["log10_e_value"].is_monotonic_increasing
        assert table["pfd"].max() <= 0.01
        assert np.log10(table["e_value"]).to_numpy() == pytest.approx(
            table["log10_e_value"], abs=1e-4
        )


def test_init_writes_a_file_once(tmp_path):
    assert protid_command("init", tmp_path / "run.yaml").exit_code == 0
    assert protid.load_config(tmp_path / "run.yaml").method == "protid"
    assert protid_command("init", tmp_path / "run.yaml").exit_code == 2


def test_flags_work_alone_and_override_the_file(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    assert protid_command("search", "runs/a.mgf", "--database", "db.fasta").exit_code == 0
    assert set(protid.load_results("results").psms["file"]) == {"a.mgf"}
    project.configure(digest={"min_length": 8}, max_pfd=0.05)
    project.search("--missed-cleavages", 0, "--max-pfd", 0.02, "--variable", "")
    config = protid.load_results("results").summary["config"]
    assert (config["digest"]["min_length"], config["digest"]["missed_cleavages"]) == (8, 0)
    assert (config["max_pfd"], config["modifications"]["variable"]) == (0.02, [])


def test_proteins_follow_equation_3_under_the_papers_method(project):
    project.configure(method="paper", max_pfd=1, write_decoys=False)
    results = protid.run(project.config)
    proteins_of = results.peptides["proteins"].str.split(";")
    for cluster in results.proteins.itertuples():
        own = proteins_of.map(lambda names, head=cluster.protein: head in names)
        expected = protid.protein.combine_log10_p(
            results.peptides["e_value"][own], proteins_of[own].map(len)
        )
        assert cluster.log10_p_value == pytest.approx(expected, abs=1e-3)
        assert cluster.log10_e_value == pytest.approx(
            expected + np.log10(len(results.proteins)), abs=1e-3
        )


def test_decoy_rows_carry_their_targets_names(project):
    foreign = sample_run(peptides_of(random_proteins(50, seed=9)), 200, seed=1)[0]
    write_mgf(project.folder / "runs" / "foreign.mgf", foreign)
    project.configure(max_pfd=1)
    results = protid.run(project.config)
    for table, column in ((results.psms, "proteins"), (results.proteins, "protein")):
        assert table["decoy"].any()
        assert (table[column].str.startswith("DECOY_") == table["decoy"]).all()


def test_tables_do_not_depend_on_threads_or_the_order_of_inputs(project):
    project.configure(max_pfd=1)
    project.search("--threads", 1)
    shuffled = list(project.proteins.items())[::-1]
    write_fasta(project.folder / "one.fasta", dict(shuffled[:100]))
    write_fasta(project.folder / "two.fasta", dict(shuffled[100:]))
    project.configure(
        max_pfd=1,
        database=["one.fasta", "two.fasta"],
        spectra=["runs/c.mgf", "runs"],
        output="other",
    )
    project.search("--threads", 3)
    assert project.tables("other") == project.tables()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("runs/b.mgf", None, r"b\.mgf"),
        ("runs/b.mgf", "", r"b\.mgf.*empty"),
        ("runs/b.mgf", "BEGIN IONS\nPEPMASS=5,5\n1 1\nEND IONS\n", r"b\.mgf.*line 2"),
        ("db.fasta", None, r"db\.fasta"),
        ("db.fasta", ">short\nMK\n", "no peptide"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_results(project, name, content, message):
    project.configure(spectra=["runs/a.mgf", "runs/b.mgf"])
    project.search()
    before = project.tables()
    (project.folder / name).unlink()
    if content is not None:
        (project.folder / name).write_text(content)
    outcome = project.search()
    assert outcome.exit_code == 2
    assert re.search(f"Error: .*{message}", outcome.stderr)
    assert project.tables() == before


def test_keep_going_names_the_bad_file_and_completes_the_rest(project):
    (project.folder / "runs" / "b.mgf").write_text("BEGIN IONS\nPEPMASS=5,5\n1 1\nEND IONS\n")
    (project.folder / "runs" / "d.mgf").touch()
    assert project.search("--keep-going").exit_code == 2
    results = protid.load_results(project.folder / "results")
    assert [failure["name"] for failure in results.summary["failed"]] == ["b.mgf", "d.mgf"]
    assert set(results.psms["file"]) == {"a.mgf", "c.mgf"}


def test_a_run_without_hits_finishes_and_says_what_to_check(project):
    foreign = sample_run(peptides_of(random_proteins(5, seed=9)), 20, seed=1)[0]
    write_mgf(project.folder / "foreign.mgf", foreign)
    project.configure(spectra="foreign.mgf", write_decoys=False)
    outcome = project.search()
    assert outcome.exit_code == 0
    assert "Nothing was identified. Check" in outcome.stdout
    assert protid.load_results(project.folder / "results").proteins.empty


def test_samples_get_their_own_proteins(project):
    project.configure(samples={"early": ["runs/a.mgf", "runs/b.mgf"], "late": "runs/c.mgf"})
    project.search()
    project.configure(spectra="runs/c.mgf", output="alone")
    project.search()
    rows = project.tables()["samples.tsv"].splitlines()
    late = [row.removeprefix(b"late\t") for row in rows if row.startswith(b"late\t")]
    assert late == project.tables("alone")["proteins.tsv"].splitlines()[1:]
    assert len(rows) > 2 * len(late)


def test_contaminants_are_flagged_and_headers_stay_text(project):
    sequence = project.proteins.pop("P1_0003")
    write_fasta(project.folder / "db.fasta", project.proteins)
    (project.folder / "crap.fasta").write_text(f'>=1+1 "quoted"\t<script> NA\n{sequence}\n')
    project.configure(contaminants="crap.fasta")
    flagged = protid.run(project.config).proteins.query("contaminant and not decoy")
    assert flagged[["protein", "description"]].values.tolist() == [["=1+1", '"quoted" <script> NA']]
    rows = list(csv.reader(project.tables()["proteins.tsv"].decode().splitlines(), delimiter="\t"))
    assert len(set(map(len, rows))) == 1
    assert "'=1+1" in [row[0] for row in rows]


def test_every_public_spectrum_file_is_accounted_for(shared, project):
    with (shared / "formats" / "SOURCES.tsv").open() as stream:
        expected = {
            row["file"]: int(row["ms2_spectra"])
            for row in csv.DictReader(stream, delimiter="\t")
            if row["ms2_spectra"]
        }
    project.configure(spectra=str(shared / "formats"))
    assert project.search().exit_code == 0
    files = json.loads((project.folder / "results" / "summary.json").read_text())["files"]
    assert {
        f["name"]: f["spectra"]["searched"] + sum(f["spectra"]["skipped"].values()) for f in files
    } == expected


def test_help_and_import_load_no_heavy_library():
    code = (
        "import sys, protid; from protid.cli.main import cli\n"
        "cli(['--help'], standalone_mode=False)\n"
        "assert not {'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules)"
    )
    assert (
        "search"
        in subprocess.run(
            [sys.executable, "-c", code], check=True, capture_output=True, text=True
        ).stdout
    )


def test_the_python_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    protid_command("demo")
    names = {}
    for block in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S
    ):
        exec(block, names)
    passing = names["clusters"].query("pfd <= 0.01 and not decoy")
    assert passing["protein"].tolist() == names["results"].proteins["protein"].tolist()


def test_a_search_says_when_memory_limits_its_threads(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    flags = "runs/a.mgf", "--database", "db.fasta", "--threads", 64, "--max-memory", "500MB"
    assert "room for 8 of 64 threads" in protid_command("search", *flags).stderr


def test_the_order_of_the_variable_modifications_does_not_matter(tmp_path):
    demo = Path(protid.__file__).with_name("demo")
    inputs = demo / "Ecoli_MS2_small.mzML.gz", "-d", demo / "ecoli.fasta.gz"
    variable = ["Deamidated (NQ)", "Acetyl (Protein N-term)", "Gln->pyro-Glu (N-term Q)"]
    for output, listed in (("one", variable), ("other", variable[::-1])):
        protid_command("search", *inputs, "-o", tmp_path / output, "--variable", *listed)
    assert (tmp_path / "one/psms.tsv").read_bytes() == (tmp_path / "other/psms.tsv").read_bytes()
