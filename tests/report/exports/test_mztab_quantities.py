from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from awkward_run import MATCHES, Match, write_run
from pyteomics import mztab

from protid.report.exports import write_exports


def test_samples_become_assays_and_conditions_study_variables(tmp_path):
    findings = write_run(tmp_path, MATCHES)
    design = pd.DataFrame(
        [
            (file, channel, sample, condition)
            for file in ("a.mzML", "b & c.mgf")
            for channel, sample, condition in (
                ("126", "x", "ill"),
                ("127", "y", "well"),
                ("128", "z", "ill"),
            )
        ],
        columns=["file", "channel", "sample", "condition"],
    )
    values = {"x": [100.0], "y": [np.nan], "z": [300.0]}
    tables = {
        "quantity_design": design,
        "protein_quantities": pd.DataFrame({"protein": ["twin_a"], **values}),
        "peptide_quantities": pd.DataFrame({"sequence": ["FFDDSSTTK"], **values}),
    }
    findings.summary["quantities"] = {"method": "TMT6plex"}
    write_exports(replace(findings, tables=tables), ["mztab"], tmp_path)

    read = mztab.MzTab(str(tmp_path / "results.mzTab"))
    assert read.metadata["mzTab-type"] == "Quantification"
    assert read.metadata["sample[3]-description"] == "z"
    assert read.metadata["assay[3]-ms_run_ref"] == "ms_run[1],ms_run[2]"
    assert read.metadata["study_variable[1]-assay_refs"] == "assay[1],assay[3]"
    proteins = read.protein_table.set_index("accession").filter(like="abundance").astype(float)
    (peptide,) = read.peptide_table.filter(like="abundance").astype(float).to_numpy()
    expected = [100, np.nan, 300, 200, 141.42, 100, np.nan, np.nan, np.nan]
    assert proteins.loc["twin_a"].tolist() == pytest.approx(expected, nan_ok=True)
    assert peptide.tolist() == pytest.approx(expected, nan_ok=True)
    assert proteins.drop("twin_a").isna().all(axis=None)
    assert "spectra_ref" in read.peptide_table  # or OpenMS refuses the file


def test_a_shared_peptide_names_the_protein_that_its_amount_counts_for(tmp_path):
    """Of the twins, only the second has a peptide of its own."""
    own = Match("a.mzML", 3, "FFDDSSTTKGG", "FFDDSSTTKGG", {}, -12)
    findings = write_run(tmp_path, [*MATCHES, own], method="protid")
    design = {"file": ["a.mzML"], "channel": "", "sample": "x", "condition": "x"}
    tables = {
        "quantity_design": pd.DataFrame(design),
        "protein_quantities": pd.DataFrame({"protein": ["twin_b"], "x": 1.0}),
        "peptide_quantities": pd.DataFrame({"sequence": ["FFDDSSTTK"], "x": 1.0}),
    }
    findings.summary["quantities"] = {"method": "label_free"}
    write_exports(replace(findings, tables=tables), ["mztab"], tmp_path)
    peptides = mztab.MzTab(str(tmp_path / "results.mzTab")).peptide_table
    assert peptides[["accession", "unique"]].to_numpy().tolist() == [["twin_b", 0]]
