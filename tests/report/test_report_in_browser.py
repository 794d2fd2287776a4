from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from protid.cli.main import cli
from protid.report.page import clusters, peaks, write_report
from protid.report.page.ions import label_peaks, residues_of
from protid.search.tolerance import parse_tolerance
from protid.spectra.model import Activation

CLUSTER_ROWS = ".clusters > table > tbody > .opens"
PEPTIDE_ROWS = ".detail .opens"
HEADINGS = ["Did it work?", "Can I trust it?", "What is in my sample?", "Quality", "Methods"]


def report_of(findings):
    return Path(findings.config["output"]) / "report.html"


def open_best_peptide(page, query=""):
    page.get_by_label("Search proteins").fill(query)
    page.locator(CLUSTER_ROWS).first.click()
    page.locator(PEPTIDE_ROWS).first.click()


def test_a_protein_is_found_and_opens_down_to_a_spectrum(demo_findings, open_report):
    page = open_report(report_of(demo_findings))
    assert page.locator("h2").all_inner_texts() == HEADINGS
    counts = demo_findings.summary["counts"]
    assert page.locator(".counts b").all_inner_texts()[:3] == [
        str(counts[level]) for level in ("proteins", "peptides", "psms")
    ]
    assert page.locator("#trust figure").count() == 5
    assert page.locator("#quality figure").count() == 4

    open_best_peptide(page, "ribosomal protein L3 ")
    assert "VIMSS17383" in page.locator(CLUSTER_ROWS).first.inner_text()
    assert "GAVPGATGSDLIVKPAVK" in "".join(page.locator(".residues mark").all_inner_texts())
    assert "scan 11501" in page.locator(".spectrum").inner_text()
    assert page.locator(".spectrum .peak").count() == 100
    assert {"y15²⁺", "y11", "b12"} <= set(page.locator(".zoomable .ion").all_text_contents())


def test_dragging_zooms_in_and_a_click_zooms_out(demo_findings, open_report):
    page = open_report(report_of(demo_findings))
    open_best_peptide(page)
    plot, shown = page.locator(".zoomable"), page.locator(".peak")
    everything = shown.count()
    plot.drag_to(plot, source_position={"x": 400, "y": 50}, target_position={"x": 600, "y": 50})
    assert 0 < shown.count() < everything
    plot.click()
    assert shown.count() == everything


def test_the_table_sorts_pages_and_finds_peptides(demo_findings, open_report):
    page = open_report(report_of(demo_findings))
    written = demo_findings.written(demo_findings.proteins)
    names = page.locator(f"{CLUSTER_ROWS} > td:first-child")
    page.get_by_role("button", name="Next").click()
    assert names.all_inner_texts() == written["protein"][20:40].tolist()
    page.get_by_role("button", name="Coverage").click()
    assert names.first.inner_text() == written["protein"][written["coverage"].idxmax()]
    page.get_by_label("Search proteins").fill("gsdllvkpavk")
    assert names.all_inner_texts() == ["VIMSS17383"]
    page.get_by_label("Search proteins").fill("nothing is called this")
    assert names.count() == 0


def test_the_browser_unpacks_and_labels_peaks_as_python_does(demo_findings, open_report):
    drawn = open_report(report_of(demo_findings)).evaluate(
        """PEPTIDES.proforma.map((proforma, i) => {
          const peaks = peaksOf(DATA.spectra, document.getElementById("peaks").textContent, i);
          labelPeaks(peaks, residuesOf(proforma), PEPTIDES.charge[i], 0, OVERVIEW.files[0]);
          return [proforma, PEPTIDES.spectrum[i],
            peaks.map((peak) => [peak.mz, peak.percent]), peaks.map((peak) => peak.ion?.label)];
        })"""
    )
    file = demo_findings.files[0]
    stored = file.read(["peptide", "scan", "charge", "peak_mz", "peak_intensity"])
    stored = stored.set_index(["peptide", "scan"]).sort_index()
    assert any("[" in proforma for proforma, *_ in drawn)
    for proforma, scan, points, labels in drawn:
        match = stored.loc[[(proforma, scan)]].iloc[0]
        mz, percent = np.array(points).reshape(-1, 2).T
        assert mz == pytest.approx(match["peak_mz"], rel=1.01e-6)
        intensity = match["peak_intensity"]
        assert percent == pytest.approx(100 * intensity / intensity.max(initial=0), abs=0.4)
        corrected = mz / (1 + 1e-6 * file.account["fragment_shift_ppm"])
        ions = label_peaks(
            corrected, percent, residues_of(proforma), match["charge"], Activation.COLLISION,
            parse_tolerance(file.account["fragment_tolerance"]),
        )  # fmt: skip
        assert {ion.peak: ion.label for ion in ions} == {
            peak: label for peak, label in enumerate(labels) if label
        }


def test_a_weak_peptide_says_why_it_has_no_spectrum(demo_findings, open_report):
    page = open_report(report_of(demo_findings))
    sequence = page.evaluate(
        "sequenceOf(EVIDENCE.peptide.indexOf(DATA.spectra.count.findIndex((n) => n === 0)))"
    )
    page.get_by_label("Search proteins").fill(sequence)
    page.locator(CLUSTER_ROWS).first.click()
    page.locator(PEPTIDE_ROWS).last.click()
    assert "as weak as this one. To draw it, run protid show" in page.inner_text(".detail .detail")


def test_markup_in_a_fasta_header_stays_text(demo_fasta, search_demo, open_report):
    name = "=1+1<b>$data"
    description = """</script><script>alert("x")</script>\t<img src='x.png'> <!-- &amp; \u2028é"""
    findings = search_demo(demo_fasta.replace(">VIMSS17383 ", f">{name} {description} ", 1))
    page = open_report(report_of(findings))
    open_best_peptide(page, "<script>")
    cells = page.locator(f"{CLUSTER_ROWS} > td").all_text_contents()
    assert cells[0] == name
    assert cells[1].split()[:6] == description.split()[:6]
    assert page.locator("main script, main img").count() == 0
    assert page.locator(".spectrum .peak").count() > 0


@pytest.mark.parametrize("searched", [True, False])
def test_a_run_without_hits_says_so(demo_fasta, search_demo, open_report, searched):
    reversed_proteins = "".join(
        f">reversed{number}\n{''.join(record.splitlines()[1:])[::-1]}\n"
        for number, record in enumerate(demo_fasta.split("\n>")[:40])
    )
    fasta = reversed_proteins if searched else ">one\nGGGGGGGK\n"
    findings = search_demo(fasta, max_pfd=1e-4)
    assert (findings.summary["spectra"]["searched"] > 0) == searched
    page = open_report(report_of(findings))
    assert page.locator("h2").all_inner_texts() == HEADINGS
    assert "Nothing was identified" in page.locator("#overview .warning").first.inner_text()
    assert "No protein was identified" in page.locator("#proteins").inner_text()
    assert "0 protein clusters" in page.locator("blockquote").inner_text()


def test_results_without_peaks_errors_times_or_decoys(demo_findings, open_report, tmp_path):
    psms = demo_findings.psms
    table = psms[["sequence"]].assign(e_value=10 ** psms["log10_e_value"])
    table.rename(columns={"sequence": "peptide"}).to_csv(tmp_path / "in.tsv", sep="\t", index=False)
    arguments = [tmp_path / "in.tsv", "-d", demo_findings.config["database"][0], "-o", tmp_path]
    assert CliRunner().invoke(cli, ["infer", *map(str, arguments)]).exit_code == 0
    refusal = CliRunner().invoke(cli, ["show", str(tmp_path), "1"])
    assert "another engine's results" in refusal.stderr

    page = open_report(tmp_path / "report.html")
    open_best_peptide(page)
    assert "hold no peaks" in page.locator(".detail .detail").inner_text()
    assert "no decoys" in page.locator("#trust").inner_text()
    assert page.locator("#quality figure > svg").count() == 0
    text = page.locator("main").inner_text()
    assert [word for word in ("tolerance", "digested", "null", "NaN") if word in text] == []


def test_a_page_at_its_limits_says_what_it_left_out(
    demo_findings, open_report, tmp_path, monkeypatch
):
    for name, limit in {"MAX_CLUSTERS": 12, "MAX_EVIDENCE": 13, "MAX_RESIDUES": 1000}.items():
        monkeypatch.setattr(clusters, name, limit)
    monkeypatch.setattr(peaks, "MAX_PEAKS", 250)
    write_report(demo_findings, tmp_path / "report.html")

    page = open_report(tmp_path / "report.html")
    limits = page.locator("#proteins > .note").last.inner_text()
    assert f"12 of {demo_findings.summary['counts']['proteins']} clusters" in limits
    assert "5 of 13 spectra; the 50 strongest peaks" in limits
    open_best_peptide(page)
    assert page.locator(".peak").count() == 50
    page.locator(CLUSTER_ROWS).last.click()
    page.locator(PEPTIDE_ROWS).last.click()
    last = page.locator(".clusters > table > tbody > .detail").last.inner_text()
    assert "sequence was left out" in last
    assert "spectrum was left out" in last


def test_failed_files_and_each_files_quality_are_shown(search_demo, open_report, tmp_path):
    for name in ("a.mzML.gz", "b.mzML.gz"):
        (tmp_path / name).write_bytes(
            (files("protid") / "demo/Ecoli_MS2_small.mzML.gz").read_bytes()
        )
    (tmp_path / "broken.mzML").write_text("no spectra here")
    findings = search_demo(spectra=tmp_path, keep_going=True, method="paper", max_pfd=1)
    page = open_report(report_of(findings))
    assert "broken.mzML" in page.locator("#overview .failure").inner_text()
    bars = page.locator("#quality figure", has_text="Precursor charge").locator(".bar title")
    assert sum(map(int, bars.all_text_contents())) == findings.summary["counts"]["psms"]
    page.get_by_label("File").select_option("b.mzML.gz")
    assert sum(map(int, bars.all_text_contents())) == findings.summary["files"][1]["psms"]
    page.get_by_label("Search proteins").fill("tufA")
    page.locator(CLUSTER_ROWS).first.click()
    assert "tufB" in page.locator(".detail").inner_text()
    assert page.locator(f"{PEPTIDE_ROWS} > td:last-child").first.inner_text() == "0.5"


def test_a_caption_states_what_the_drawn_peptide_lacks_of_its_precursor(demo_findings, open_report):
    page = open_report(report_of(demo_findings))
    page.evaluate("""() => {
        PEPTIDES.proforma = PEPTIDES.proforma.map((text) => `{+17.0265}${text}`);
        PEPTIDES.isotope_error = PEPTIDES.proforma.map(() => 1);
    }""")
    open_best_peptide(page)
    assert "labile +17.0265" in page.locator(PEPTIDE_ROWS).first.inner_text()
    assert "labile +17.0265 Da · isotope error 1" in page.locator(".spectrum").inner_text()
