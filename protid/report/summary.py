"""What summary.json says of the findings, and the closing lines that say it to the user."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from protid.report.advice import advice
from protid.report.findings import Findings, counted_pfd
from protid.report.settings_advice import database_advice, evd_advice
from protid.report.variant_stretches import variant_stretches

CHECKED_E_VALUES = (1, 0.1, 0.01, 0.001)


def summarise(findings: Findings) -> dict[str, Any]:
    matches, passes = findings.all_matches, findings.passes
    psms, clusters = (table[passes(table)] for table in (findings.psms, findings.proteins))
    of_peptides = psms[passes(findings.peptides)[psms["peptide_row"].to_numpy(int)]]
    psm_counts = psms.groupby("file").size()
    peptide_counts = of_peptides.groupby("file")["peptide_row"].nunique()
    skipped = sum((Counter(x.account["spectra"]["skipped"]) for x in findings.files), Counter())
    searched = sum(file.searched for file in findings.files)
    decoys, decoy_peptides = (
        table["log10_e_value"].to_numpy()[table["decoy"].to_numpy(bool)]
        for table in (matches, findings.peptides)
    )
    summary: dict[str, Any] = {
        "spectra": {
            "ms2": searched + skipped.total(),
            "searched": searched,
            "skipped": {**skipped},
        },
        "counts": {
            "pfd": counted_pfd(findings.config["max_pfd"]),
            "psms": len(psms),
            "peptides": int(passes(findings.peptides).sum()),
            "proteins": len(clusters),
        },
        "decoy_check": {
            "matches": [
                {
                    "e_value": e,
                    "seen": int(np.sum(decoys <= np.log10(e))),
                    "peptides": int(np.sum(decoy_peptides <= np.log10(e))),
                    "expected": round(e * searched, 3),
                }
                for e in CHECKED_E_VALUES
            ],
            "protein_pfd": round(float(clusters["decoy_pfd"].max()), 5) if len(clusters) else None,
        },
        "database": findings.database.fingerprint(),
        "samples": {
            name: {"proteins": int(passes(table).sum())} for name, table in findings.samples.items()
        },
        "files": [
            {
                "name": file.name,
                "path": str(file.path),
                "sample": file.sample,
                "evidence": file.checkpoint.name,
                "psms": int(psm_counts.get(file.name, 0)),
                "peptides": int(peptide_counts.get(file.name, 0)),
                **file.account,
            }
            for file in findings.files
        ],
    }
    summary["warnings"] = [
        *findings.database.warnings,
        *database_advice(findings.database, findings.config["digest"]),
        *evd_advice(findings.database, findings.config),
        *variant_stretches(findings.database, clusters["protein_row"].to_numpy(int)),
        *advice(findings.config, summary, psms),
    ]
    return summary


def quantity_lines(summary: dict[str, Any]) -> list[str]:
    if not (found := summary.get("quantities")):
        return []
    return [
        f"Quantified {found['proteins']:,} proteins and {found['peptides']:,} peptides in "
        f"{found['samples']:,} sample(s), by {found['method']}."
    ]


def warning_lines(summary: dict[str, Any]) -> list[str]:
    return [
        *(f"Warning: {warning}" for warning in summary["warnings"]),
        *(f"Not searched: {failure['error']}" for failure in summary["failed"]),
    ]


def closing_lines(summary: dict[str, Any], folder: Path) -> list[str]:
    counts, spectra = summary["counts"], summary["spectra"]
    lines = [
        f"Found {counts['proteins']:,} protein clusters, {counts['peptides']:,} peptides and "
        f"{counts['psms']:,} matches at {100 * counts['pfd']:g}% PFD.",
        f"Searched {spectra['searched']:,} of {spectra['ms2']:,} MS2 spectra.",
    ]
    if "inferred_from" in summary:
        lines[-1] = (
            f"Read the results of {spectra['searched']:,} spectra from {summary['inferred_from']}."
        )
    if spectra["skipped"]:
        lines[-1] += (
            f" Skipped: {', '.join(f'{n:,} ({why})' for why, n in spectra['skipped'].items())}."
        )
    check = summary["decoy_check"]["matches"]
    if check[0]["seen"]:
        lines.append(
            f"Check: {check[1]['seen']:,} decoy matches have E <= {check[1]['e_value']}, where "
            f"{check[1]['expected']:,.0f} are expected."
        )
    lines += quantity_lines(summary) + warning_lines(summary)
    return [*lines, f"Results are in {folder}; open report.html there."]
