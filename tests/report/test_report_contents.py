import copy
from pathlib import Path

import numpy as np
import pytest
from pyteomics import mass

from protid.report.page import write_report
from protid.report.page.ions import label_peaks, residues_of
from protid.report.page.methods import methods_paragraph
from protid.search.tolerance import Tolerance
from protid.spectra.model import Activation


def test_the_page_is_the_same_each_time_and_names_no_folder(demo_findings, tmp_path):
    folder = Path(demo_findings.config["output"])
    write_report(demo_findings, tmp_path / "again.html")
    page = (folder / "report.html").read_bytes()
    assert (tmp_path / "again.html").read_bytes() == page
    assert folder.parent.name.encode() not in page
    assert "report.html" in demo_findings.summary["outputs"]


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        ({}, "trypsin/P (fully specific, up to 2 missed cleavages)", "contaminants"),
        ({"method": "paper", "score": "xcorr"}, "ranked by XCorr", "co-eluting"),
        ({}, "Other ions in the isolation window", "complementary"),
        ({"second_precursors": False}, "co-eluting", "isolation window"),
        ({"statistics": "evd"}, "Stouffer", "all possible peptides"),
        ({"fragment_tolerance": "auto"}, "chosen from the data (0.5 Da)", "auto"),
        ({"precursor_tolerance": "50 ppm"}, "50 ppm (narrowed after", "chosen"),
        ({"contaminants": ["lab/crap.fasta"]}, "contaminants in crap.fasta", "lab/"),
        ({"method": "paper"}, "E-values were computed", "prior probability"),
        (
            {
                "modifications": {
                    "fixed": [],
                    "variable": [{"name": "Lys8 (K)", "max": None}],
                    "max_variable": 2,
                }
            },
            "prior probability",
            "localised",
        ),
        ({"isotope_errors": [0]}, "Carbamidomethyl (C)", "isotope"),
        (
            {"modifications": {"fixed": [], "variable": [], "max_variable": 2}},
            "Fixed modifications: none; variable modifications: none.",
            "Oxidation",
        ),
    ],
)
def test_the_methods_paragraph_follows_the_settings(demo_findings, settings, said, unsaid):
    summary = copy.deepcopy(demo_findings.summary)
    summary["config"] |= settings
    paragraph = methods_paragraph(summary)
    assert said in paragraph
    assert unsaid not in paragraph
    assert f"protid {summary['version']}" in paragraph


def test_the_methods_paragraph_names_the_ions_and_the_fits_that_failed(demo_findings):
    summary = copy.deepcopy(demo_findings.summary)
    assert "matched as b and y ions." in methods_paragraph(summary)
    summary["config"]["statistics"] = "dbs"
    summary["files"] = [summary["files"][0] | {"activation": {"collision": 9, "electron": 1}}]
    summary["files"][0]["dbs_fits_accepted"] = 0.1
    paragraph = methods_paragraph(summary)
    assert "b and y ions in 9 spectra; as c and z ions in 1 spectrum." in paragraph
    assert "(10% of the fits), and otherwise from the score distribution" in paragraph


def test_terminal_modifications_go_with_the_residues_beside_them():
    residues = residues_of("[UNIMOD:1]-M[UNIMOD:35]C[UNIMOD:4][+1.5]K-[-0.984]")
    assert [(r.letter, [m.name for m in r.modifications]) for r in residues] == [
        ("M", ["Acetyl", "Oxidation"]),
        ("C", ["Carbamidomethyl", "+1.5"]),
        ("K", ["-0.984"]),
    ]


@pytest.mark.parametrize(
    ("activation", "labels"),
    [
        (Activation.COLLISION, {"b3", "y4²⁺", "b3−P"}),
        (Activation.ELECTRON, {"c3", "z4"}),
        (Activation.BOTH, {"b3", "y4²⁺", "b3−P", "c3", "z4"}),
    ],
)
def test_ions_follow_the_activation_and_carry_modifications(activation, labels):
    phospho_da = mass.calculate_mass(formula="HPO3")
    b3 = mass.fast_mass("ASF", ion_type="b", charge=1) + phospho_da
    mz = [
        b3,
        b3 - mass.calculate_mass(formula="H3PO4"),
        mass.fast_mass("ASF", ion_type="c", charge=1) + phospho_da,
        mass.fast_mass("WDEK", ion_type="y", charge=2),
        mass.fast_mass("WDEK", ion_type="z-dot", charge=1),
    ]
    residues = residues_of("AS[UNIMOD:21]FWDEK")
    ions = label_peaks(np.array(mz), np.ones(5), residues, 2, activation, Tolerance(1, "ppm"))
    assert {ion.label for ion in ions} == labels


def test_only_a_fragment_with_the_modification_loses_from_it():
    phospho_da, acid_da = (mass.calculate_mass(formula=x) for x in ("HPO3", "H3PO4"))
    y4, y6 = (mass.fast_mass(x, ion_type="y", charge=1) for x in ("WDEK", "SFWDEK"))
    mz, residues = np.array([y4, y6 + phospho_da]) - acid_da, residues_of("AS[UNIMOD:21]FWDEK")
    ions = label_peaks(mz, np.ones(2), residues, 2, Activation.COLLISION, Tolerance(1, "ppm"))
    assert [ion.label for ion in ions] == ["y6−P"]


@pytest.mark.parametrize("stretch", [0.0, 0.75])
def test_the_methods_paragraph_says_where_areas_were_corrected(demo_findings, stretch):
    quantities = {"method": "label_free", "files": {}, "width_weights": {"deviation": 0.0}}
    quantities |= dict.fromkeys(["transfers", "samples", "joined_by_reference", "proteins"], 0)
    quantities["width_weights"]["stretch"] = stretch
    paragraph = methods_paragraph(demo_findings.summary | {"quantities": quantities})
    assert (f"exponents of {stretch:g} for a run's" in paragraph) == (stretch > 0)


@pytest.mark.parametrize(("height", "labels"), [(0.3, ["z4"]), (1, ["z4", "z4+1"])])
def test_an_isotope_peak_is_not_labelled_as_another_ion(height, labels):
    z4 = mass.fast_mass("WDEK", ion_type="y", charge=1) - 16.0187
    peaks = np.array([z4, z4 + 1.0034]), np.array([1, height])
    ions = label_peaks(*peaks, residues_of("ASFWDEK"), 2, Activation.ELECTRON, Tolerance(20, "ppm"))
    assert [ion.label for ion in ions] == labels


def test_the_methods_paragraph_gives_the_spectra_left_out_and_the_rules_of_quantities(
    demo_findings,
):
    run = {"reporter_ms_level": 2, "interference_subtracted": True}
    quantities = {"method": "TMT6plex", "files": {"a": run}, "sites": 3}
    quantities |= dict.fromkeys(["transfers", "samples", "joined_by_reference", "proteins"], 0)
    changes = {"quantities": quantities, "spectra": {"searched": 90, "ms2": 1000}}
    paragraph = methods_paragraph(demo_findings.summary | changes)
    for said in ("(90 of 1,000 from", "purity under 0.25", "probability of 0.75 or more"):
        assert said in paragraph
