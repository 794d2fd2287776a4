import shutil
from importlib.resources import files
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from protid.cli.main import cli
from protid.pipeline.engine import Engine
from protid.report.match_figure import binned_null
from protid.search.scoring import rounds
from protid.spectra.read import read_spectra
from protid.store import checkpoints
from protid.store.searched_file import MATCH_COLUMNS
from protid.tasks import show
from protid.tasks.stored import stored_run

SCAN = "11501"
NATIVE_ID = f"controllerType=0 controllerNumber=1 scan={SCAN}"
PEPTIDE = "GAVPGATGSDLIVKPAVK"


def run_show(findings, *arguments):
    return CliRunner().invoke(cli, ["show", findings.config["output"], *map(str, arguments)])


@pytest.fixture
def drawn(monkeypatch):
    """What `show` hands to the figure."""
    figures = []
    draw = show.draw_match
    monkeypatch.setattr(show, "draw_match", lambda *args: (figures.append(args[0]), draw(*args)))
    return figures


def log10_tail(figure):
    scores, shares = figure.null
    return np.log10(shares[scores >= figure.match["score"] - 1e-6].sum())


def test_a_scan_number_gives_a_png_named_after_it(demo_findings, drawn, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_show(demo_findings, SCAN).exit_code == 0
    assert Path(f"Ecoli_MS2_small-{SCAN}.png").read_bytes().startswith(b"\x89PNG")
    assert drawn[0].match["peptide"] == PEPTIDE
    assert log10_tail(drawn[0]) == pytest.approx(drawn[0].match["log10_p_value"], rel=0.15)


def test_a_native_id_gives_an_svg_with_the_ions(demo_findings, tmp_path):
    assert run_show(demo_findings, NATIVE_ID, "-o", tmp_path / "match.svg").exit_code == 0
    text = (tmp_path / "match.svg").read_text(encoding="utf-8")
    assert all(words in text for words in (PEPTIDE, "y15²⁺", "This match", "All possible"))


@pytest.mark.parametrize("decoy", [False, True])
def test_a_later_match_is_judged_on_the_peaks_left(demo_findings, drawn, tmp_path, decoy):
    stored = demo_findings.files[0].read(["scan", "rank", "decoy", "log10_e_value"])
    sure = stored["scan"][~stored["decoy"] & (stored["log10_e_value"] < -5)]
    later = stored[stored["scan"].isin(sure) & (stored["decoy"] == decoy)]
    match = later[(later["rank"] == 2 - decoy) & (later["log10_e_value"] > -5)].iloc[0]
    options = ["--rank", match["rank"], "-o", tmp_path / "later.png", *["--decoy"] * decoy]
    assert run_show(demo_findings, match["scan"], *options).exit_code == 0
    assert len(drawn[0].earlier) == 1
    assert log10_tail(drawn[0]) == pytest.approx(drawn[0].match["log10_p_value"], abs=0.5)


def test_the_peaks_shown_as_taken_are_those_that_the_search_took(
    demo_findings, drawn, tmp_path, monkeypatch
):
    stored = demo_findings.files[0].read(MATCH_COLUMNS)
    later = stored[~stored["decoy"] & (stored["mass_shift_da"].fillna(0) == 0)]
    match = later[later["explained_before"].str.fullmatch(r"[A-Z]+")].iloc[0]
    removals, unexplained = [], rounds.unexplained

    def recorded(peaks, *others):
        removals.append((peaks, unexplained(peaks, *others)))
        return removals[-1][1]

    monkeypatch.setattr(rounds, "unexplained", recorded)
    options = ["--rank", match["rank"], "-o", tmp_path / "later.png"]
    assert run_show(demo_findings, match["scan"], *options).exit_code == 0
    before, left = next(pair for pair in removals if len(pair[0].start) == 2)
    figure, removed = drawn[0], before.mz[~left]
    assert len(removed) > 10
    assert np.intersect1d(figure.mz[figure.taken], before.mz).tolist() == removed.tolist()


def test_later_matches_get_their_stored_scores_again(demo_findings, monkeypatch):
    config, (file,) = stored_run(Path(demo_findings.config["output"]))
    spectra, engine = read_spectra(file.path), Engine(config, demo_findings.database)
    plan, stored = engine.learn(spectra), file.read(MATCH_COLUMNS)
    monkeypatch.setattr(show, "read_spectra", lambda *args, **options: spectra)
    monkeypatch.setattr(show, "read_database", lambda config: demo_findings.database)
    monkeypatch.setattr(show, "Engine", lambda *args: engine)
    monkeypatch.setattr(engine, "learn", lambda spectra: plan)
    for _, match in stored[stored["explained_before"] != ""].head(20).iterrows():
        assert show._drawn(config, file, match, stored, True).null


def test_format_1_and_a_shifted_match_are_drawn(demo_findings, drawn, tmp_path):
    folder = shutil.copytree(demo_findings.config["output"], tmp_path / "results")
    (path,) = folder.glob("evidence/*.parquet")
    table = pq.read_table(path)
    stored, account = table.to_pandas(), checkpoints.read_account(path)
    later = stored[stored["explained_before"].str.fullmatch(r"[A-Z]+") & (stored["rank"] == 2)]
    match = later[~later["decoy"]].iloc[0]
    stored.loc[stored["peptide"] == PEPTIDE, ["peptide", "mass_shift_da"]] = (
        f"{{+203.0794}}{PEPTIDE}",
        203.0794,
    )
    checkpoints.store(path, pa.table(stored.drop(columns="explained_before")), account)
    for spectrum in ([str(match["scan"]), "--rank", "2"], [SCAN]):
        words = ["show", str(folder), *spectrum, "-o", str(tmp_path / "match.svg")]
        assert CliRunner().invoke(cli, words).exit_code == 0
    assert drawn[0].earlier == [match["explained_before"]]
    assert drawn[1].null is None
    assert "y15²⁺" in (tmp_path / "match.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["1"], "Give a spectrum_id, scan or title"),
        ([""], "Give a spectrum_id, scan or title"),
        ([SCAN, "--rank", 99], "Give a --rank of at most"),
        ([SCAN, "--file", "other.mzML"], "Give --file one of Ecoli_MS2_small.mzML.gz"),
        ([SCAN, "-o", "match.jpg"], "End it in .png"),
    ],
)
def test_a_wrong_call_gets_its_cure(demo_findings, arguments, cure):
    result = run_show(demo_findings, *arguments)
    assert result.exit_code == 2
    assert cure in result.stderr


def test_several_files_a_changed_database_and_a_lost_file(search_demo, demo_fasta, tmp_path):
    for name in ("a.mzML.gz", "b.mzML.gz"):
        shutil.copy(files("protid") / "demo/Ecoli_MS2_small.mzML.gz", tmp_path / name)
    findings = search_demo(demo_fasta, spectra=tmp_path)
    assert "Add --file with one of a.mzML.gz, b.mzML.gz" in run_show(findings, SCAN).stderr
    Path(findings.config["database"][0]).write_text(">other\nMPEPTIDEKAAAAAAAR\n")
    assert "no longer scores as it did" in run_show(findings, SCAN, "--file", "a").stderr
    (tmp_path / "b.mzML.gz").unlink()
    assert "b.mzML.gz: is no longer there" in run_show(findings, SCAN, "--file", "b").stderr


def test_bins_hold_whole_steps_of_a_discrete_score():
    shares, edges = binned_null(0.05 * np.arange(1000), np.full(1000, 0.001), up_to=30)
    filled = shares[shares > 0]
    assert filled[:-1] == pytest.approx(filled[0])
    assert shares.sum() == pytest.approx(1)
    assert edges[0] < 0 < 30 < edges[-1]


def test_bins_keep_shares_far_below_the_rounding_of_their_sum():
    shares, _ = binned_null(np.array([0.0, 1.0, 2.0]), np.array([1, 1e-20, 1e-40]), up_to=2)
    assert shares[shares > 0].tolist() == [1, 1e-20, 1e-40]


def test_i_and_l_are_drawn_as_the_tables_spell_them(demo_findings, drawn, tmp_path):
    folder = shutil.copytree(demo_findings.config["output"], tmp_path / "results")
    table, twin = folder / "peptides.tsv", PEPTIDE.replace("LI", "IL")
    table.write_text(table.read_text(encoding="utf-8").replace(PEPTIDE, twin), encoding="utf-8")
    words = ["show", str(folder), SCAN, "-o", str(tmp_path / "match.svg")]
    assert CliRunner().invoke(cli, words).exit_code == 0
    assert drawn[0].match["peptide"] == twin and drawn[0].null
