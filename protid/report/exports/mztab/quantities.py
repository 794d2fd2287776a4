"""Quantities in mzTab's words: a sample is an *assay*, and a condition a *study variable*."""

from collections.abc import Iterator

import pandas as pd

from protid.quantify.design import are_pools
from protid.report.exports.mztab.cells import number, param
from protid.report.exports.parts import vocabulary as terms
from protid.report.exports.parts.lines import cell_text
from protid.report.findings import Findings

_OF_A_CONDITION = {"": "mean", "stdev_": "std", "std_error_": "sem"}


def is_quantified(findings: Findings) -> bool:
    return "quantity_design" in findings.tables


def metadata(findings: Findings) -> Iterator[tuple[str, str]]:
    method, samples = findings.summary["quantities"]["method"], _samples(findings)
    kinds = terms.QUANTIFICATION.items()
    term = next((x for kind, x in kinds if method.startswith(kind)), terms.MS1_LABELS)
    yield "quantification_method", param(term, method)
    yield from ((f"{x}-quantification_unit", param(terms.RELATIVE)) for x in ("protein", "peptide"))
    runs = {file.name: f"ms_run[{n}]" for n, file in enumerate(findings.files, 1)}
    rows = findings.tables["quantity_design"].groupby("sample")
    yield from ((f"sample[{n}]-description", cell_text(x)) for n, x in enumerate(samples.index, 1))
    for n, (sample, channel) in enumerate(samples["channel"].fillna("").items(), 1):
        reagent = param(terms.SAMPLE_LABEL, channel) if channel else param(terms.UNLABELLED)
        files = rows.get_group(sample)["file"].unique()
        yield f"assay[{n}]-quantification_reagent", reagent
        yield f"assay[{n}]-sample_ref", f"sample[{n}]"
        yield f"assay[{n}]-ms_run_ref", ",".join(runs[file] for file in files)
    numbered = samples.assign(assay=[f"assay[{n + 1}]" for n in range(len(samples))])
    for n, (condition, own) in enumerate(numbered.groupby("condition", sort=False), 1):
        yield f"study_variable[{n}]-assay_refs", ",".join(own["assay"])
        yield f"study_variable[{n}]-description", cell_text(str(condition))


def abundances(findings: Findings, level: str, names: pd.Series) -> tuple[list[str], list[str]]:
    """The headings for "protein" or "peptide", and each name's cells, each after a tab."""
    if not is_quantified(findings):
        return [], [""] * len(names)
    wide, samples = findings.tables[f"{level}_quantities"], _samples(findings)
    values = wide.iloc[:, 1:].set_axis(wide.iloc[:, 0]).reindex(names).astype(float)
    columns = {f"assay[{n}]": values[sample] for n, sample in enumerate(samples.index, 1)}
    for n, (_, own) in enumerate(samples.groupby("condition", sort=False), 1):
        for prefix, statistic in _OF_A_CONDITION.items():
            columns[f"{prefix}study_variable[{n}]"] = getattr(values[own.index], statistic)(axis=1)
    rows = zip(*(map(number, column.tolist()) for column in columns.values()), strict=True)
    return [f"{level}_abundance_{name}" for name in columns], ["\t" + "\t".join(x) for x in rows]


def _samples(findings: Findings) -> pd.DataFrame:
    """The design's first row for each sample, in the order of the tables' columns.

    A pool is no replicate of the samples whose condition it was given.
    """
    design = findings.tables["quantity_design"].drop_duplicates("sample")
    is_pool = are_pools(design)
    is_among_samples = is_pool & design["condition"].isin(design["condition"][~is_pool])
    design = design.assign(condition=design["condition"].mask(is_among_samples, "Norm"))
    design = design.set_index("sample")
    return design.loc[findings.tables["protein_quantities"].columns[1:]]
