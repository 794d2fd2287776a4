"""False hits seen against false hits expected, and the one line that sums them up."""

import numpy as np
import pandas as pd

from protid.report.calibration.truth import (
    DECOY,
    ENTRAPMENT,
    KNOWN,
    FalseHits,
    clusters_within,
    residue_share,
)
from protid.report.findings import Findings
from protid.stats.calibration import (
    TOLERATED_FACTOR,
    clumping,
    combined_entrapment_pfd,
    judge_count,
)

MATCH_E_VALUES = (1, 0.1, 0.01, 0.001)
PROTEIN_E_VALUES = (100, 10, 1)
_ADJECTIVES = {DECOY: "decoy", ENTRAPMENT: "foreign", KNOWN: "absent"}


def seen_and_expected(findings: Findings, sources: list[FalseHits]) -> pd.DataFrame:
    """One row per count: level, source, e_value_cutoff, seen, expected, ratio, clumping, outcome.

    Expected at E ≤ x are x false matches for each spectrum searched, and x false clusters in all.
    """
    spectra = findings.summary["spectra"]["searched"]
    rows = []
    for false in sources:
        if false.matches is not None:
            for cutoff in MATCH_E_VALUES:
                passing = false.matches[false.matches["log10_e_value"] <= np.log10(cutoff)]
                clump = clumping(passing["peptide_row"].to_numpy())
                expected = cutoff * spectra * false.share
                rows.append(("matches", false.source, cutoff, len(passing), expected, clump))
        # Beyond P = 0.1 a run has too few chance peptides to make the clusters that E promises.
        reach = max(min(max(findings.proteins["tests"], default=0), spectra) / 10, 1)
        for cutoff in (e for e in PROTEIN_E_VALUES if e <= reach):
            seen = int(np.sum(false.clusters["log10_e_value"] <= np.log10(cutoff)))
            rows.append(("proteins", false.source, cutoff, seen, cutoff * false.share, 1.0))
    table = pd.DataFrame(
        rows, columns=["level", "source", "e_value_cutoff", "seen", "expected", "clumping"]
    )
    table.insert(5, "ratio", table["seen"] / table["expected"])
    return table.assign(outcome=[judge_count(*row[3:], len(rows)) for row in rows])


def entrapment_estimate(findings: Findings, foreign: np.ndarray, pfd: float) -> float:
    """The combined estimate of the false share among the clusters that pass at a stated PFD."""
    share, trapped = residue_share(findings.database, foreign), clusters_within(findings, foreign)
    false, every = (int(findings.passes(x, pfd).sum()) for x in (trapped, findings.proteins))
    return combined_entrapment_pfd(false, every, share / (1 - share))


def verdict(counts: pd.DataFrame) -> str:
    """Optimism comes first, since it is what makes a list worse than it claims."""
    optimistic, conservative, doubtful, consistent = (
        counts[counts["outcome"] == outcome]
        for outcome in ("optimistic", "conservative", "doubtful", "consistent")
    )
    if len(optimistic):
        worst = _in_words(optimistic.loc[optimistic["ratio"].idxmax()])
        return f"OPTIMISTIC. E-values are too small, so the PFD is understated: {worst}."
    if len(conservative):
        worst = _in_words(conservative.loc[conservative["ratio"].idxmin()])
        return f"CONSERVATIVE. E-values are too large, which is safe but costs hits: {worst}."
    factor = f"a factor of {TOLERATED_FACTOR:g}"
    if len(doubtful):
        worst = _in_words(doubtful.loc[doubtful["ratio"].idxmax()])
        return f"UNDECIDED. A count is off by over {factor}, or by less and some noise: {worst}."
    if len(consistent):
        smallest = _in_words(consistent.loc[consistent["expected"].idxmin()])
        return f"CALIBRATED. False hits are within {factor} of those expected, down to {smallest}."
    return "UNDECIDED. Too few false hits are expected to tell. Search more spectra."


def _in_words(count: pd.Series) -> str:
    return (
        f"{count['seen']:,} {_ADJECTIVES[count['source']]} {count['level']} at "
        f"E <= {count['e_value_cutoff']:g}, against {round(count['expected'], 1):,g} expected"
    )
