"""Notice faults of a file that leave a search looking sound: charges, ETD unmarked, a mass jump."""

from dataclasses import replace

import numpy as np

from protid.search.checks.trial import FEWEST_PEPTIDES, spectra_gained
from protid.search.learning.first_pass import unlearned, with_tolerances
from protid.search.searcher import Plan, Searcher
from protid.search.tolerance import Tolerance
from protid.spectra.model import Activation

LEAST_GAIN = 0.15  # of the spectra that were explained
LONG_STRETCH = 0.2  # of a file's spectra
POOR_STRETCH = 0.7  # its share of explained spectra, over that of the others
WIDE = Tolerance(100, "ppm")


def file_warnings(
    searcher: Searcher, plan: Plan, explained: np.ndarray, as_stated: np.ndarray | None = None
) -> list[str]:
    """`explained` are the spectra with a confident match, `as_stated` to their own precursor."""
    warnings = []
    if _has_other_charges(searcher, plan, explained if as_stated is None else as_stated):
        warnings.append(
            "every spectrum states the same charge, but many match with another. Put this line in "
            "run.yaml:  override_charges: true"
        )
    left, least = np.setdiff1d(plan.usable, explained), LEAST_GAIN * len(explained)
    if len(left) < max(least, FEWEST_PEPTIDES):
        return warnings
    if _has_unmarked_electrons(searcher, plan, left, least):
        warnings.append(
            "many spectra match as c and z ions, but the file does not say that they are from ETD "
            "or the like. Search the raw file or mzML, or mark them with ACTIVATION=ETD."
        )
    return warnings + _outside_tolerances(searcher, plan, left, least)


def _outside_tolerances(
    searcher: Searcher, plan: Plan, left: np.ndarray, least: float
) -> list[str]:
    """It is a jump only if the rest of the run does well within them."""
    stretch = poor_stretch(~np.isin(plan.usable, left))
    chosen, wide = np.intersect1d(plan.usable[stretch], left), _widened(plan, searcher)
    if not (wide and len(chosen) > least and spectra_gained(searcher, wide, chosen) > least):
        return []
    others = np.setdiff1d(left, chosen)
    explained = len(plan.usable) - len(plan.usable[stretch]) - len(others)
    if explained < max(FEWEST_PEPTIDES, spectra_gained(searcher, wide, others)):
        return [
            "most masses lie outside the tolerances, so matches were lost. Set precursor_tolerance "
            "and fragment_tolerance to auto, or to what the instrument needs."
        ]
    first, last = (round(100 * x / len(plan.usable)) for x in (stretch.start, stretch.stop))
    return [
        f"from {first}% to {last}% of the run, masses lie outside the tolerances, so matches "
        f"were lost there. Set precursor_tolerance to {wide.rules.tolerance} and "
        f"fragment_tolerance to {wide.fragment_tolerance}, and the jump is corrected."
    ]


def _has_other_charges(searcher: Searcher, plan: Plan, as_stated: np.ndarray) -> bool:
    """Second precursors make up for some wrong charges, but not for all, nor in quantities."""
    masks = plan.spectra.charge_mask
    if plan.rules.override_charges or not masks[0] or np.ptp(masks):
        return False
    left, least = np.setdiff1d(plan.usable, as_stated), LEAST_GAIN * len(as_stated)
    rules = replace(plan.rules, override_charges=True, second_precursors=False)
    is_enough = len(left) >= max(least, FEWEST_PEPTIDES)
    return is_enough and spectra_gained(searcher, replace(plan, rules=rules), left) > least


def _has_unmarked_electrons(searcher: Searcher, plan: Plan, left: np.ndarray, least: float) -> bool:
    """Their y ions identify some of them. A file with survey scans states its activation."""
    spectra = plan.spectra
    if spectra.activation.any() or spectra.other_levels:
        return False
    marked = replace(spectra, activation=np.full_like(spectra.activation, Activation.ELECTRON))
    return (
        spectra_gained(searcher, unlearned(searcher, replace(plan, spectra=marked)), left) > least
    )


def poor_stretch(is_explained: np.ndarray) -> slice:
    """The stretch that falls furthest short of the file's share, if it is long and poor."""
    deficit = np.append(0, np.cumsum(is_explained.mean() - is_explained))
    last = int(np.argmax(deficit - np.minimum.accumulate(deficit)))
    first = int(np.argmin(deficit[: last + 1]))
    inside, outside = is_explained[first:last], np.delete(is_explained, slice(first, last))
    is_long = len(inside) >= LONG_STRETCH * len(is_explained) and len(outside) > 0
    is_poor = is_long and inside.mean() < POOR_STRETCH * outside.mean()
    return slice(first, last) if is_poor else slice(0, 0)


def _widened(plan: Plan, searcher: Searcher) -> Plan | None:
    """With nothing that the first pass learned of the errors. None if it is as wide already."""
    given = plan.rules.tolerance, plan.fragment_tolerance
    precursor, fragment = (max(x, WIDE, key=lambda x: x.half_width_da(1000)) for x in given)
    if (precursor, fragment) == given:
        return None
    return unlearned(searcher, with_tolerances(plan, precursor, fragment))
