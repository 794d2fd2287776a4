"""Notice a modification of nearly the right mass, whose peptides still match.

Iodoacetic acid adds 0.984 Da more than iodoacetamide, which passes for an isotope error and 19 mDa.
Guanidinyl passes for Acetyl, which is 11 mDa lighter.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from protid.digest.modifications import Modification, parse_modification, parse_section
from protid.stats.spread import robust_sigma

if TYPE_CHECKING:
    import pandas as pd

FEWEST_PEPTIDES, FEWEST_FORMS = 8, 5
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
        if gap_ppm := _clear_gap_ppm(error_ppm[holds], error_ppm[~holds], FEWEST_PEPTIDES):
            warnings.append(
                f"Peptides with {fixed.residues} are {gap_ppm:+.0f} ppm off beside the others, so "
                f"{fixed.name} may not be what they carry. Check the reagent: Carbamidomethyl and "
                "Carboxymethyl, for one, differ by almost an isotope."
            )
    return warnings


def misweighed_forms(config: dict[str, Any], psms: "pd.DataFrame") -> list[str]:
    """Likewise for each variable modification and listed shift, against the peptides without it."""
    best = psms.drop_duplicates("peptide").dropna(subset="recalibrated_error_ppm")
    error_ppm, warnings = best["recalibrated_error_ppm"].to_numpy(), []
    for modification, tag in tags_of(config):
        holds = best["peptide"].str.contains(tag, regex=False).to_numpy(bool)
        if gap_ppm := _clear_gap_ppm(error_ppm[holds], error_ppm[~holds], FEWEST_FORMS):
            gap_da = 1e-6 * gap_ppm * best["peptide_mass_da"][holds].median()
            warnings.append(
                f"Peptides with {modification.name} are {gap_ppm:+.0f} ppm off beside the others, "
                f"so they may carry something else, of about {modification.mass_da + gap_da:+.3f} "
                "Da. A search with mass_shifts: open would name it."
            )
    return list(dict.fromkeys(warnings))


def tags_of(config: dict[str, Any]) -> list[tuple[Modification, str]]:
    """The variable modifications and the listed shifts, each with its text in a peptide."""
    shifts = config.get("mass_shifts")
    listed = map(parse_modification, shifts if isinstance(shifts, list) else [])
    variable = [parse_modification(x["name"]) for x in config["modifications"]["variable"]]
    return [(m, m.proforma) for m in variable] + [(m, f"[{m.mass_da:+.4f}]") for m in listed]


def _clear_gap_ppm(own: np.ndarray, others: np.ndarray, least_peptides: int) -> float:
    """Between the medians, or 0 if chance could give it."""
    if (fewest := min(len(own), len(others))) < least_peptides:
        return 0.0
    gap_ppm = float(np.median(own) - np.median(others))
    sigma_ppm = max(robust_sigma(x - np.median(x)) for x in (own, others))
    least_ppm = max(GAP_ERRORS * MEDIAN_ERROR * sigma_ppm / np.sqrt(fewest), LEAST_GAP_PPM)
    return gap_ppm if abs(gap_ppm) > least_ppm and sigma_ppm < WIDEST_SIGMA_PPM else 0.0
