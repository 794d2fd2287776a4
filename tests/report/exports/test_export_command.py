import json
import shutil
import subprocess

import pandas as pd
import pyopenms
import pytest
from awkward_run import FASTA, FORMATS, MATCHES, WEAK_MATCHES, write_run
from click.testing import CliRunner

from protid.cli.main import cli
from protid.store.folder import locked
from protid.store.results import load_results


def protid(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def results(tmp_path):
    write_run(tmp_path / "run", MATCHES + WEAK_MATCHES)
    return tmp_path / "run" / "results"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert protid("demo", "-o", folder).exit_code == 0
    assert protid("export", folder / "results").exit_code == 0
    return folder / "results"


def test_exporting_later_gives_the_same_bytes_as_during_the_search(tmp_path):
    write_run(tmp_path, MATCHES + WEAK_MATCHES, exports=FORMATS, accession="PXD000001")
    patterns = ("results.*", "*.parquet", "psms.tsv")
    paths = [path for pattern in patterns for path in (tmp_path / "results").glob(pattern)]
    assert len(paths) > len(FORMATS)
    during = [path.read_bytes() for path in paths]
    write_run(tmp_path, MATCHES + WEAK_MATCHES)
    assert protid("export", tmp_path / "results", "--accession", "PXD000001").exit_code == 0
    assert [path.read_bytes() for path in paths] == during


def test_a_new_search_removes_earlier_exports(results):
    protid("export", results, "--format", "pin,MZID")
    outputs = json.loads((results / "summary.json").read_text(encoding="utf-8"))["outputs"]
    assert {"results.pin", "results.mzid", "psms.tsv"} <= set(outputs)
    assert not (results / "results.mzTab").exists()
    write_run(results.parent, MATCHES)
    assert list(results.glob("results.*")) == []


def test_a_database_that_moved_with_the_results_is_found(results, tmp_path):
    moved = shutil.move(results.parent, tmp_path / "moved") / "results"
    assert protid("export", moved, "-f", "pin").exit_code == 0
    assert (moved / "results.pin").exists()


def test_a_database_that_moved_elsewhere_must_be_named(results, tmp_path):
    database = shutil.move(results.parent / "db.fasta", tmp_path / "elsewhere.fasta")
    refused = protid("export", results)
    assert refused.exit_code == 2
    assert "--database" in refused.stderr
    assert protid("export", results, "-f", "mztab", "-d", database).exit_code == 0


def test_another_database_is_refused(results):
    (results.parent / "db.fasta").write_text(FASTA.replace("WWHHAA", "WWHHGG"), encoding="utf-8")
    refused = protid("export", results)
    assert refused.exit_code == 2
    assert "does not give the results" in refused.stderr
    assert list(results.glob("results.*")) == []


@pytest.mark.parametrize(
    ("flags", "message"), [(["-f", "xlsx"], "mzid"), (["--accession", "a b"], "accession")]
)
def test_a_bad_flag_is_explained(results, flags, message):
    refused = protid("export", results, *flags)
    assert refused.exit_code == 2
    assert message in refused.stderr


def test_a_mistyped_folder_is_not_created(tmp_path):
    assert protid("export", tmp_path / "typo").exit_code == 2
    assert not (tmp_path / "typo").exists()


def test_a_file_that_protid_did_not_write_is_left_alone(results):
    (results / "results.pin").write_text("mine")
    assert "would be overwritten" in protid("export", results, "-f", "mztab,pin").stderr
    assert (results / "results.pin").read_text() == "mine"
    assert not (results / "results.mzTab").exists()


def test_a_folder_in_use_is_left_alone(results):
    with locked(results):
        assert "another run is writing" in protid("export", results).stderr


@pytest.mark.parametrize(
    ("reader", "name"),
    [(pyopenms.MzIdentMLFile, "results.mzid"), (pyopenms.PepXMLFile, "results.pep.xml")],
)
def test_openms_reads_the_demo_back(demo, reader, name):
    pytest.importorskip("pyopenms", minversion="3.6")  # earlier ones have another interface
    _, spectra = reader().load(str(demo / name))
    peptides = {hit.getSequence().toUniModString() for x in spectra for hit in x.getHits()}
    written = load_results(demo).psms["peptide"]
    assert {x.replace("[UNIMOD", "(UniMod").replace("]", ")") for x in written} <= peptides


def test_mokapot_rescores_the_demo(demo, consumer_python, tmp_path):
    # With so few spectra, counting decoys cannot reach the default of 1%.
    flags = ["--dest_dir", tmp_path, "--train_fdr", "0.1", "--test_fdr", "0.1", "--max_iter", "2"]
    command = [consumer_python("mokapot"), "-m", "mokapot.mokapot", demo / "results.pin", *flags]
    subprocess.run(command, check=True)
    rescored = pd.read_csv(tmp_path / "mokapot.psms.txt", sep="\t")
    assert (rescored["mokapot q-value"] <= 0.05).sum() >= 60


def test_a_database_whose_peptides_have_moved_is_refused(results):
    header, _, rest = FASTA.partition("\n")
    (results.parent / "db.fasta").write_text(f"{header}\nMHHHHHHSSGLVPR{rest}", encoding="utf-8")
    assert "does not give the results" in protid("export", results).stderr


def test_a_new_accession_reaches_the_exports_that_are_there(results):
    protid("export", results, "-f", "mzid")
    protid("export", results, "-f", "pin", "--accession", "PXD000001")
    assert "PXD000001" in (results / "results.mzid").read_text(encoding="utf-8")
    assert not (results / "results.mzTab").exists()
