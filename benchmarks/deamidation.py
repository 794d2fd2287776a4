"""Is an isotope peak taken for a deamidation, and a true deamidation kept?

Both truths come from the sure matches of an ordinary search. Those with an isotope error of 1 are
not deamidated. With a D of the database rewritten as N, the others are.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from open_search import Runs, passing, report_on_sets

SURE_LOG10_E, ON_ISOTOPE_PPM, REWRITTEN_SHARE = -4, 3, 0.25
TRIALS = {
    "default": {},
    "no_survey": {"second_precursors": False},
    "no_isotopes": {"second_precursors": False, "isotope_errors": [0]},
}


def keys(matches: pd.DataFrame) -> pd.Series:
    return matches["file"] + matches["spectrum_id"] + matches["sequence"].str.replace("D", "N")


def deamidated(runs: Runs, name: str, label: str, **changes: object) -> pd.Series:
    variable = {"variable": ["Oxidation (M)", "Deamidated (NQ)"]}
    modifications = runs.config(name)["modifications"] | variable
    matches = passing(runs.search(name, label, modifications=modifications, **changes)[0], "psms")
    return keys(matches[matches["peptide"].str.contains("[UNIMOD:7]", regex=False)])


def rewritten(runs: Runs, name: str, sequences: list[str]) -> Path:
    rng, changes = np.random.default_rng(0), {}
    for sequence in sequences:
        at = rng.choice([at for at, residue in enumerate(sequence) if residue == "D"])
        changes[sequence] = f"{sequence[:at]}N{sequence[at + 1 :]}"
    return runs.rewritten(name, changes)


def report(runs: Runs, name: str) -> None:
    sure = passing(runs.search(name, "closed")[0], "psms")
    sure = sure[(sure["precursor"] == 0) & (sure["log10_e_value"] < SURE_LOG10_E)]
    on_isotope = sure[(sure["isotope_error"] == 1) & sure["sequence"].str.contains("[NQ]")]
    on_isotope = keys(on_isotope[on_isotope["recalibrated_error_ppm"].abs() < ON_ISOTOPE_PPM])
    for label, changes in TRIALS.items():
        wrong = on_isotope.isin(deamidated(runs, name, label, **changes)).sum()
        print(f"{name}, {label}: {wrong} of {len(on_isotope)} isotope peaks are called deamidated")
    with_d = sorted(set(sure["sequence"][sure["sequence"].str.contains("D")]))
    chosen = with_d[:: round(1 / REWRITTEN_SHARE)]
    found = deamidated(runs, name, "rewritten", database=[str(rewritten(runs, name, chosen))])
    true = keys(sure[sure["sequence"].isin(chosen)])
    print(f"{name}: {true.isin(found).sum()} of {len(true)} true deamidations are found")


if __name__ == "__main__":
    report_on_sets(["human_velos", "shewanella"], report, __doc__)
