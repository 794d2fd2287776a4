"""What a notebook needs of `protid.run` and its like."""

import pytest
from simulated import peptides_of, random_proteins, sample_run, write_fasta, write_mgf

import protid

PROTEINS = random_proteins(30, seed=1)


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    write_fasta(tmp_path / "db.fasta", PROTEINS)
    write_mgf(tmp_path / "run.mgf", sample_run(peptides_of(PROTEINS), 20, seed=1)[0])
    (tmp_path / "run.yaml").write_text("spectra: run.mgf\ndatabase: db.fasta\n")
    return tmp_path


def test_a_tilde_is_the_home_folder_everywhere(home):
    results = protid.run(protid.load_config("~/run.yaml", {"output": "~/out"}))
    assert results.folder == protid.load_results("~/out").folder == home / "out"
    assert len(protid.stages.read_spectra("~/run.mgf")) == 20


def test_a_file_that_was_passed_over_is_told_of(home, caplog):
    (home / "bad.mzML").write_text("<mzML>")
    changes = {"spectra": [home / "run.mgf", home / "bad.mzML"], "keep_going": True}
    protid.run(protid.load_config(home / "run.yaml", changes))
    assert any("Not searched" in line and "bad.mzML" in line for line in caplog.messages)


def test_overrides_are_left_as_they_were(home):
    digest = {"min_length": 6}
    config = protid.load_config(home / "run.yaml", {"digest": digest, "digest.max_length": 30})
    assert (config.digest.min_length, config.digest.max_length) == (6, 30)
    assert digest == {"min_length": 6}
