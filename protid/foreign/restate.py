"""Take out of the findings what holds only for protid's own searches."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from protid.basics.errors import first_few
from protid.foreign.accuracy import accuracy_warnings, summed
from protid.report.advice import other_engine_advice
from protid.report.findings import Findings
from protid.store.checkpoints import SEARCH_SETTINGS

TRACED_DECOYS = 0.9  # the share that must have proteins, for decoy proteins to be worth counting


def for_other_engine(findings: Findings) -> Findings:
    """Unknown settings become null, and `decoy_pfd` NaN where there are no decoys to count."""
    accounts = [file.account for file in findings.files]
    checks = [account["decoy_check"] for account in accounts if account["decoy_check"]]
    decoy = findings.peptides["decoy"].to_numpy()
    traced = np.count_nonzero(np.diff(findings.mapping.start)[decoy]) >= TRACED_DECOYS * decoy.sum()
    has_decoy_proteins = bool(checks) and traced
    check = summed(checks)
    warnings = findings.database.warnings + _input_warnings(findings)
    if not checks:
        warnings.append(
            "The input has no decoys, so its E-values, on which every PFD rests, were not checked. "
            "Search with decoys and keep all results, or name their tag with --decoy-prefix."
        )
    elif not traced:
        warnings.append(
            "The decoys are not reversed sequences of this database, so decoy_pfd is given for "
            "matches and peptides but not for proteins."
        )
    protein_pfd = findings.summary["decoy_check"]["protein_pfd"] if has_decoy_proteins else None
    summary: dict[str, Any] = findings.summary | {
        "inferred_from": ", ".join(sorted({account["engine"] for account in accounts})),
        "config": findings.config | dict.fromkeys(SEARCH_SETTINGS - {"method"}),
        "decoy_check": {"matches": check, "protein_pfd": protein_pfd},
        "files": [
            {key: x for key, x in file.items() if key != "advice"}
            for file in findings.summary["files"]
        ],
        "warnings": warnings + accuracy_warnings(check),
    }
    summary["warnings"] += other_engine_advice(
        summary, findings.psms[findings.passes(findings.psms)]
    )

    def counted(table: pd.DataFrame, has_decoys: bool) -> pd.DataFrame:
        return table if has_decoys else table.assign(decoy_pfd=np.nan)

    return replace(
        findings,
        summary=summary,
        psms=counted(findings.psms, bool(checks)),
        all_matches=counted(findings.all_matches, bool(checks)),
        peptides=counted(findings.peptides, bool(checks)),
        proteins=counted(findings.proteins, has_decoy_proteins),
    )


def _input_warnings(findings: Findings) -> list[str]:
    warnings = []
    for file in findings.files:
        warnings += file.account["warnings"]
        if (absent := file.account["not_in_database"])["sequences"]:
            warnings.append(
                f"{file.name}: {absent['sequences']:,} of {file.account['target_sequences']:,} "
                f"peptides are not in the database and were left out, such as {absent['example']}. "
                "Give the FASTA files that were searched, and name any decoys with --decoy-prefix."
            )
    if filtered := [file.name for file in findings.files if file.account["may_be_filtered"]]:
        warnings.append(
            f"{first_few(filtered, 1)}: every match has E < 1, so spectra may have been filtered "
            "out, which makes the PFD too small. State their number with --spectra-searched."
        )
    return warnings
