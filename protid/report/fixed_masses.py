"""Notice a fixed modification of nearly the right mass, whose peptides still match.

Iodoacetic acid adds 0.984 Da more than iodoacetamide, which passes for an isotope error and 19 mDa.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from protid.digest.modifications import parse_section
from protid.stats.spread import robust_sigma

if TYPE_CHECKING:
    import pandas as pd

FEWEST_PEPTIDES = 8
LEAST_GAP_PPM, GAP_ERRORS = 3.0, 5
WIDEST_SIGMA_PPM = 20  # an ion trap's errors follow the size of a peptide, and so its residues
MEDIAN_ERROR = 1.25  # over that of a mean


def misweighed_residues(config: dict[str, Any], psms: "pd.DataFrame") -> list[str]:
    """Compare the mass errors of the peptides that have each one's residue with the others'.

    `psms` must be recalibrated, or a drift over time would fall on the residues that elute late.
    """
    best = psms.drop_duplicates("sequence").dropna(subset="recalibrated_error_ppm")
    error_ppm, warnings = best["recalibrated_error_ppm"].to_numpy(), []
    for fixed in parse_section(config["modifications"])[0]:
        if fixed.terminus:
            continue
        holds = best["sequence"].str.contains(f"[{fixed.residues}]").to_numpy(bool)
        own, others = error_ppm[holds], error_ppm[~holds]
        if (fewest := min(len(own), len(others))) < FEWEST_PEPTIDES:
            continue
        gap_ppm = np.median(own) - np.median(others)
        sigma_ppm = max(robust_sigma(x - np.median(x)) for x in (own, others))
        least_ppm = max(GAP_ERRORS * MEDIAN_ERROR * sigma_ppm / np.sqrt(fewest), LEAST_GAP_PPM)
        if abs(gap_ppm) > least_ppm and sigma_ppm < WIDEST_SIGMA_PPM:
            warnings.append(
                f"Peptides with {fixed.residues} are {gap_ppm:+.0f} ppm off beside the others, so "
                f"{fixed.name} may not be what they carry. Check the reagent: Carbamidomethyl and "
                "Carboxymethyl, for one, differ by almost an isotope."
            )
    return warnings
