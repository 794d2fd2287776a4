import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import yaml
from click.testing import CliRunner
from made_runs import PROTEINS, Run, changed, sample
from simulated import write_fasta, write_mgf

from protid.cli.main import cli
from protid.quantify import scans
from protid.quantify.reagents import KITS
from protid.spectra import gather

IONS = sample(8)
FIRST = next(iter(PROTEINS))
FORMAT_1 = Path(__file__).parents[1] / "pipeline" / "stored" / "format_1"


def protid(*arguments, status=0):
    outcome = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.stderr
    return outcome.stderr


def search(folder, output="results", status=0, **settings):
    settings = {"spectra": "*.mzML", "database": "db.fasta", "output": output} | settings
    settings = {"precursor_tolerance": "15 ppm", "fragment_tolerance": "20 ppm"} | settings
    (folder / "run.yaml").write_text(yaml.safe_dump(settings))
    return protid("search", "-c", folder / "run.yaml", status=status)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.tsv", sep="\t", index_col=0)


def quantity_bytes(folder):
    files = {path.name: path.read_bytes() for path in folder.glob("*quantit*.tsv")}
    assert files["protein_quantities.tsv"].count(b"\n") > 8
    return files


def fourfold(ion):
    return 4 if ion.sequence in PROTEINS[FIRST] else 1


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Two runs. The second has twice of everything, and four times that of the first protein."""
    folder = tmp_path_factory.mktemp("label_free")
    write_fasta(folder / "db.fasta", PROTEINS)
    Run(IONS).write(folder / "a.mzML")
    second = changed(IONS, lambda t: t + 25, lambda x: 2 * fourfold(x), lambda n: n % 3)
    Run(second, seed=1).write(folder / "b.mzML")
    (folder / "design.csv").write_text("file,sample,condition\nb.raw,=ill,sick\na.raw,well,sound\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(scans, "read_scans")  # a search reads each file once
        search(folder, quantify="label_free", design="design.csv", exports=["msstats"], threads=1)
    return folder


@pytest.fixture
def project(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "project")


def test_a_search_ends_in_a_table_of_proteins_by_samples(finished):
    proteins = table(finished / "results", "protein_quantities")
    assert list(proteins) == ["'=ill", "well"]
    ratios = proteins["'=ill"] / proteins["well"]
    assert ratios.to_dict() == pytest.approx(
        {x: 4 if x == FIRST else 1 for x in ratios.index}, 0.05
    )
    ions = table(finished / "results", "ion_quantities")
    assert (ions["transfer_pfd"].notna() == (ions["source"] == "transfer")).all()
    assert ions["transfer_pfd"].count() > len(IONS) / 4
    assert not list((finished / "results").glob(".scans*"))

    rows = pd.read_csv(finished / "results" / "msstats.csv")
    assert rows.groupby("Run")["Condition"].first().to_dict() == {
        "a.mzML": "sound",
        "b.mzML": "sick",
    }
    assert rows["Intensity"].sum() == pytest.approx(
        ions["intensity"][ions["protein"].notna()].sum()
    )


def test_the_command_gives_the_bytes_of_the_search_on_any_threads(project):
    search(project, "later")
    before = (project / "later" / "psms.tsv").read_bytes()
    protid("quantify", project / "later", "--design", project / "design.csv", "--threads", 3)
    assert quantity_bytes(project / "later") == quantity_bytes(project / "results")
    assert (project / "later" / "psms.tsv").read_bytes() == before
    protid("export", project / "later", "-f", "msstats")
    assert (project / "later/msstats.csv").read_bytes() == (
        project / "results/msstats.csv"
    ).read_bytes()


def test_only_runs_without_stored_measurements_are_read_again(project):
    expected = quantity_bytes(project / "results")
    next((project / "results" / "quantities").iterdir()).write_text("cut short")
    assert protid("quantify", project / "results").count("Quantifying") == 1
    assert quantity_bytes(project / "results") == expected
    assert "Quantifying" not in protid("quantify", project / "results", "--no-normalise")
    proteins = table(project / "results", "protein_quantities")
    assert np.median(proteins["'=ill"] / proteins["well"]) == pytest.approx(2, 0.03)


def test_moved_spectra_are_found_and_other_spectra_refused(finished, project, tmp_path):
    results = project / "results"
    summary = (results / "summary.json").read_text()
    gone = summary.replace(
        json.dumps(str(finished))[1:-1], json.dumps(str(tmp_path / "gone"))[1:-1]
    )
    (results / "summary.json").write_text(gone)
    shutil.rmtree(results / "quantities")
    (tmp_path / "disk").mkdir()
    (project / "b.mzML").rename(tmp_path / "disk" / "b.mzML")
    assert "b.mzML: is gone" in protid("quantify", results, status=2)
    shutil.copy(project / "a.mzML", project / "b.mzML")
    assert "not the file that was searched" in protid("quantify", results, status=2)
    protid("quantify", results, "--spectra", tmp_path / "disk")
    assert quantity_bytes(results) == quantity_bytes(finished / "results")


def test_a_cluster_gives_the_same_bytes(finished, project):
    distributed = pytest.importorskip("distributed")
    shutil.rmtree(project / "results" / "quantities")
    local = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    local |= {"host": "127.0.0.1", "protocol": "tcp", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        protid("quantify", project / "results", "--scheduler", cluster.scheduler_address)
    assert quantity_bytes(project / "results") == quantity_bytes(finished / "results")


def test_mistakes_show_before_the_search(project):
    write_mgf(project / "run.mgf", [(500.0, [200.0], [1.0])])
    for settings, message in (
        ({"quantify": "label_free", "spectra": "run.mgf"}, "holds no MS1 scans"),
        ({"quantify": "TMT6plex"}, "a label that the search lacks"),
        ({"quantify": "label_free", "design": "design.csv", "spectra": "a.mzML"}, "not among"),
    ):
        assert message in search(project, "none", status=2, **settings)
        assert not (project / "none").exists()


@pytest.mark.parametrize("method", ["label_free", "silac", "iTRAQ4plex"])
def test_runs_without_identifications_give_empty_tables(project, method):
    write_fasta(project / "db.fasta", {"other": "MAGWWWWWWWKCCCCCCCCR"})
    variable = ["Label:13C(6) (K)", "iTRAQ4plex (N-term)"]
    search(project, quantify=method, modifications={"variable": variable}, exports=["msstats"])
    assert len(table(project / "results", "protein_quantities")) == 0


def test_plexes_are_joined_and_sites_are_quantified(tmp_path):
    write_fasta(tmp_path / "db.fasta", PROTEINS)
    reporter_mz, oxidised = KITS["TMT6plex"].reporter_mz.values(), np.array([1, 1, 1, 5, 5, 5.0])

    def tagged(ion, spike):
        shifts = {n: 229.162932 * ((n == 0) + (x == "K")) for n, x in enumerate(ion.sequence)}
        amounts = np.array([1, spike, 1, 1, 1, 1] if fourfold(ion) > 1 else np.ones(6))
        if "M" in ion.sequence and fourfold(ion) == 1:
            shifts[ion.sequence.index("M")] += 15.994915
            amounts = oxidised
        shares = dict(zip(reporter_mz, amounts / amounts.sum(), strict=True))
        return replace(ion, shifts=shifts, reporters=shares)

    Run([tagged(x, 4) for x in IONS]).write(tmp_path / "a.mzML")
    Run([tagged(x, 0.5) for x in changed(IONS, factor=lambda _: 3)], 1).write(tmp_path / "b.mzML")
    fixed = ["Carbamidomethyl (C)", "TMT6plex (K)", "TMT6plex (N-term)"]
    settings = {"quantify": "TMT6plex", "reference_channel": 126, "exports": ["msstats"]}
    search(tmp_path, modifications={"fixed": fixed}, **settings)
    spiked = table(tmp_path / "results", "protein_quantities").loc[FIRST]
    assert (spiked / spiked["a.mzML:126"])[["a.mzML:127", "b.mzML:126", "b.mzML:127"]].tolist() == (
        pytest.approx([4, 1, 0.5], 0.05)
    )
    sites = table(tmp_path / "results", "site_quantities")
    assert len(sites) > 5 and np.median(sites["b.mzML:131"] / sites["a.mzML:126"]) == (
        pytest.approx(5, 0.1)
    )
    rows = pd.read_csv(tmp_path / "results" / "msstats_tmt.csv")
    assert set(rows["Channel"][rows["Condition"] == "Norm"]) == {126}
    assert (rows.groupby(["Run", "PSM"]).size() == 6).all() and rows["Mixture"].nunique() == 2
    for name in ("ion_quantities", "reporter_ions"):  # scripts take their channels as a slice
        assert list(table(tmp_path / "results", name))[-6:] == KITS["TMT6plex"].channels


def test_a_folder_of_format_1_says_that_its_peak_lists_cannot_be_traced(tmp_path):
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    assert "run.mgf: holds no MS1 scans" in protid("quantify", old / "results", status=2)


def test_a_sample_named_like_a_formula_is_read_back_for_an_export(project):
    protid("export", project / "results", "--format", "mztab")
    assert "protein_abundance_assay[2]" in (project / "results" / "results.mzTab").read_text()


def test_a_copied_project_is_not_quantified_with_the_original_s_design(project):
    (project / "design.csv").write_text("file,sample\na,first\nb,second\n")
    assert "--design" in protid("quantify", project / "results", status=2)
    protid("quantify", project / "results", "--design", project / "design.csv")
    moved = shutil.move(project, project.with_name("moved"))
    protid("quantify", moved / "results", "--no-normalise")
    assert list(table(moved / "results", "protein_quantities")) == ["first", "second"]


def test_jobs_are_joined_after_a_move_and_quantified_by_the_configuration(project):
    settings = {"spectra": "*.mzML", "database": "db.fasta", "quantify": "label_free"}
    settings |= {"exports": ["msstats"], "samples": {"x": "a.mzML", "y": "b.mzML"}}
    (project / "run.yaml").write_text(yaml.safe_dump(settings))
    for name in "ab":
        flags = "--quantify", "none", "-o", project / "parts" / name
        protid("search", "-c", project / "run.yaml", project / f"{name}.mzML", *flags)
    moved = shutil.move(project, project.with_name("moved"))
    protid("infer", moved / "parts", "-o", moved / "joined")
    protid("quantify", moved / "joined", "-c", moved / "run.yaml")
    assert set(pd.read_csv(moved / "joined" / "msstats.csv")["Condition"]) == {"x", "y"}

    settings["samples"] = {"y": "a.mzML", "x": "b.mzML"}
    (moved / "run.yaml").write_text(yaml.safe_dump(settings))
    refusal = protid("quantify", moved / "joined", "-c", moved / "run.yaml", status=2)
    assert "puts a.mzML in another sample" in refusal


def test_positive_faims_voltages_are_kept_apart_too(tmp_path):
    write_fasta(tmp_path / "db.fasta", PROTEINS)
    amounts = {}
    for sign in (-1, 1):
        ions = [replace(x, volts=45.0 * sign) for x in IONS]
        twins = [replace(x, amount=3 * x.amount, identified=False, volts=65.0 * sign) for x in IONS]
        Run(ions + twins).write(tmp_path / "a.mzML")
        search(tmp_path, quantify="label_free")
        found = table(tmp_path / "results", "ion_quantities")
        assert set(found["faims"]) == {f"CV{45 * sign}"}
        amounts[sign] = found.set_index("peptide")["intensity"].to_dict()
    assert amounts[1] == pytest.approx(amounts[-1], rel=0.1)


def test_sites_that_an_earlier_version_judged_otherwise_are_written_again(project):
    sites = project / "results" / "sites.tsv"
    right = sites.read_text()
    assert "all tables are new" not in protid("quantify", project / "results")
    sites.write_text(right + "P1\t7\tM\tOxidation\t1\n")
    assert "all tables are new" in protid("quantify", project / "results")
    assert sites.read_text() == right


def test_a_copy_that_is_inferred_again_is_quantified_by_its_own_design(project):
    design = project / "design.csv"
    design.write_text(design.read_text().replace("well", "cured"))
    protid("infer", project / "results", "-o", project / "again")
    protid("quantify", project / "again")
    assert "cured" in table(project / "again", "protein_quantities")


def test_inferring_again_does_not_call_the_design_unused(project):
    protid("infer", project / "results", "-o", project / "again")
    said = (project / "again" / "summary.json").read_text()
    assert "Quantities are not carried over" in said and "serves only" not in said


def test_writing_all_tables_again_keeps_the_exports_and_how_the_matches_came_about(project):
    folder = project / "results"
    protid("infer", folder, "-o", folder, "--method", "paper")
    protid("export", folder, "-f", "pepxml")
    with (folder / "sites.tsv").open("a") as sites:
        sites.write("P1\t7\tM\tOxidation\t1\n")
    assert "all tables are new" in protid("quantify", folder)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["search_method"] == "protid" and summary["merged_from"]
    assert (folder / "results.pep.xml").exists()


def test_an_export_leaves_out_the_amounts_of_proteins_that_now_get_other_peptides(project):
    """As if an earlier version had given one of the first protein's peptides to another."""
    folder = project / "results"
    ions = table(folder, "ion_quantities")
    other = next(x for x in ions["protein"] if x != FIRST)
    ions.loc[(ions["sequence"] == IONS[0].sequence).to_numpy(), "protein"] = other
    ions.to_csv(folder / "ion_quantities.tsv", sep="\t")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"version": "0.6.4"}))
    before = (folder / "msstats.csv").read_bytes()
    assert "to 2 quantified" in protid("export", folder, "-f", "mztab", "-f", "msstats")
    assert (folder / "msstats.csv").read_bytes() == before
    lines = [line.split("\t") for line in (folder / "results.mzTab").read_text().splitlines()]
    column = next(x for x in lines if x[0] == "PRH").index("protein_abundance_assay[1]")
    assert {x[1] for x in lines if x[0] == "PRT" and x[column] == "null"} == {FIRST, other}


def test_the_details_count_the_peptides_that_a_paralogue_has_too(project):
    second = list(PROTEINS)[1]
    borrowed = [x.sequence for x in IONS if x.sequence in PROTEINS[FIRST]][:2]
    write_fasta(project / "db.fasta", PROTEINS | {second: "".join(borrowed) + PROTEINS[second]})
    search(project, quantify="label_free", exports=["msstats"])
    exported = set(pd.read_csv(project / "results" / "msstats.csv")["PeptideSequence"])
    assert set(borrowed) == set(table(project / "results", "ion_quantities")["peptide"]) - exported
    details = table(project / "results", "protein_quantity_details").query("sample == 'a.mzML'")
    assert (
        details["shared_peptides"].sum() == details["shared_peptides"][[FIRST, second]].max() == 2
    )


def test_runs_that_are_joined_in_one_file_are_not_traced(project):
    joined = Run(IONS)
    joined.scans += Run(IONS, seed=1).scans
    joined.write(project / "b.mzML")
    search(project, quantify="label_free")
    summary = json.loads((project / "results" / "summary.json").read_text())
    assert any("not quantified, since it joins 2 runs" in text for text in summary["warnings"])
    assert set(table(project / "results", "ion_quantities").reset_index()["file"]) == {"a.mzML"}


def test_a_configuration_s_search_settings_are_named_where_they_do_not_hold(project):
    path = project / "run.yaml"
    assert "differ in" not in protid("quantify", project / "results", "-c", path)
    path.write_text(path.read_text() + "max_pfd: 0.001\n")
    assert "differ in max_pfd," in protid("quantify", project / "results", "-c", path)


def test_ions_are_traced_at_their_own_mass_where_a_wide_window_admits_isotope_peaks(project):
    run = Run(IONS)
    for _, scan in run.identified:
        scan.ions = (scan.ions[0]._replace(mz=scan.ions[0].mz + 1.00335 / 2),)
    run.write(project / "a.mzML")
    wide = {"precursor_tolerance": "2 Da", "isotope_errors": [0], "second_precursors": False}
    search(project, "wide", spectra="a.mzML", quantify="label_free", **wide)
    amounts, right = (table(project / x, "protein_quantities") for x in ("wide", "results"))
    assert (amounts.iloc[:, 0] / right["well"]).std() < 0.05 and len(amounts) == len(right)
    assert "off centre" not in (project / "wide" / "summary.json").read_text()


def test_survey_scans_that_memory_cannot_hold_draw_a_warning_until_it_can(project, monkeypatch):
    monkeypatch.setattr(gather, "MAX_SURVEY_PEAKS", 5000)
    settings = {"quantify": "label_free", "design": "design.csv"}
    with monkeypatch.context() as patch:
        patch.setattr(scans, "BYTES_PER_SURVEY_PEAK", 10**12)
        search(project, "new", **settings)
    assert "memory held only" in (project / "new/summary.json").read_text()
    search(project, "new", **settings)
    assert "memory held only" not in (project / "new/summary.json").read_text()
    new, whole = (table(project / x, "protein_quantities").sort_index() for x in ("new", "results"))
    assert new.to_numpy() == pytest.approx(whole.to_numpy(), rel=1e-3)


def test_a_configuration_s_runs_and_database_are_named_where_they_do_not_hold(project):
    path = project / "run.yaml"
    path.write_text(path.read_text().replace("'*.mzML'", "a.mzML").replace("db.fasta", "new.fasta"))
    said = protid("quantify", project / "results", "-c", path)
    assert "differ in database, spectra (b.mzML)," in said


def test_an_export_tells_of_a_design_that_was_edited_since(project):
    results, design = project / "results", project / "design.csv"
    assert "has changed" not in protid("export", results, "-f", "msstats")
    design.write_text(design.read_text().replace("sick", "treated"))
    assert "design.csv has changed" in protid("export", results, "-f", "msstats")
    protid("quantify", results, "--design", design)
    assert "has changed" not in protid("export", results, "-f", "msstats")


def test_a_design_made_in_the_folder_s_own_table_outlives_that_table(project):
    results = project / "results"
    design = "file\tsample\tnotes\na.mzML\tx\tmine\nb.mzML\ty\tmine too\n"
    (results / "quantity_design.tsv").write_text(design)
    protid("quantify", results, "--design", results / "quantity_design.tsv")
    protid("infer", results, "-o", results)
    protid("quantify", results, "--method", "label_free")
    assert (results / "quantity_design.tsv.kept").read_text() == design
    assert list(table(results, "protein_quantities")) == ["x", "y"]


@pytest.mark.parametrize("kind", ["evidence", "quantities"])
def test_damage_within_a_stored_file_is_never_read_as_data(project, kind):
    before = quantity_bytes(project / "results")
    path = min((project / "results" / kind).iterdir())
    columns = pq.read_metadata(path).row_group(0).to_dict()["columns"]
    column = next(x for x in columns if x["physical_type"] == "DOUBLE")
    start = column["dictionary_page_offset"] or column["data_page_offset"]
    content = bytearray(path.read_bytes())
    content[start + column["total_compressed_size"] - 2] ^= 1
    path.write_bytes(content)
    if kind == "evidence":
        assert "are damaged. Delete" in protid("quantify", project / "results", status=2)
    else:
        protid("quantify", project / "results")
    assert quantity_bytes(project / "results") == before


def test_a_tag_that_is_searched_as_variable_does_not_leave_proteins_to_untagged_peptides(tmp_path):
    write_fasta(tmp_path / "db.fasta", PROTEINS)
    untagged = [x.sequence for x in IONS if fourfold(x) > 1 and x.sequence.endswith("K")][:3]

    def tagged(ion):
        is_odd = ion.sequence in untagged
        tags = [(n == 0 and not is_odd) + (x == "K") for n, x in enumerate(ion.sequence)]
        amounts = np.array([1, 1 + is_odd, 1, 1, 1, 1])
        shares = dict(zip(KITS["TMT6plex"].channel_mz, amounts / amounts.sum(), strict=True))
        return replace(ion, shifts=dict(enumerate(229.162932 * np.array(tags))), reporters=shares)

    Run(list(map(tagged, IONS))).write(tmp_path / "a.mzML")
    fixed, variable = ["Carbamidomethyl (C)", "TMT6plex (K)"], ["TMT6plex (N-term)"]
    search(tmp_path, modifications={"fixed": fixed, "variable": variable}, quantify="TMT6plex")
    protein = table(tmp_path / "results", "protein_quantities").loc[FIRST]
    assert len(set(untagged)) > 1 and protein["127"] / protein["126"] < 1.4
