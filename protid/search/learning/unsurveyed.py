"""Second precursors for a file without survey scans, from its spectra's own fragments."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.ragged import owners_of
from protid.search.candidates.paired import MOST, paired_ions
from protid.search.searcher import Plan, Searcher, within_folds
from protid.spectra.deisotope import peaks_of
from protid.spectra.model import Activation

BATCH_SPECTRA = 256
# The share of the isolation window that an ion is taken to have rises with its evidence.
MOST_SHARE, HALF_SHARE_EVIDENCE = 0.3, 14.0
OWN_ISOTOPES = 4


def with_paired_precursors(searcher: Searcher, plan: Plan) -> Plan:
    """This needs the first pass's precision of each peak, so an ion trap's spectra get none."""
    spectra = plan.spectra
    if not plan.rules.second_precursors or spectra.surveyed_isotope is not None:
        return plan
    resolution, nulls = searcher.nulls_for(plan)
    stated, found = plan.precursors, np.zeros((len(spectra), MOST, 3))

    def find(chosen: np.ndarray) -> None:
        score = plan.scores[plan.fold[chosen[0]]]
        peaks = score.prepare(peaks_of(spectra, chosen), resolution)
        if (sigma_da := score.sigma_da(peaks)) is not None:
            found[chosen] = paired_ions(peaks, sigma_da, stated.of(chosen), nulls[0].chances)

    usable = plan.usable[spectra.activation[plan.usable] != Activation.ELECTRON]
    with ThreadPoolExecutor(searcher.threads) as pool:
        list(pool.map(find, within_folds(usable, plan.fold, BATCH_SPECTRA)))
    is_new = (found[:, :, 1] > 0) & ~_is_stated_ion(found, plan)
    mz, charge, evidence = found[is_new].T
    share = MOST_SHARE / (1 + np.exp((HALF_SHARE_EVIDENCE - evidence) / 2))

    spectra = spectra.with_second_precursors(
        np.append(owners_of(spectra.second_start), np.nonzero(is_new)[0]),
        np.append(spectra.second_mz, mz),
        np.append(spectra.second_charge, charge),
        np.append(spectra.second_share, share),
        np.append(spectra.second_stated, np.zeros(len(mz), np.bool_)),
    )
    return replace(plan, spectra=spectra, figures=plan.figures | {"paired_precursors": len(mz)})


def _is_stated_ion(found: np.ndarray, plan: Plan) -> np.ndarray:
    """[spectrum, rank]. Which isotopes of a stated ion are tried is for `isotope_errors` to say."""
    stated, is_stated = plan.precursors, np.zeros(found.shape[:2], dtype=np.bool_)
    mz, charge, _ = found[stated.spectrum].T
    below_da = (stated.mz - mz) * charge
    isotope = np.clip(np.round(below_da / ISOTOPE_SPACING_DA), 0, OWN_ISOTOPES - 1)
    miss_da = np.abs(below_da - isotope * ISOTOPE_SPACING_DA)
    is_near = miss_da <= plan.rules.tolerance.half_width_da(stated.mass_da)
    rank, row = np.nonzero(is_near & (charge == stated.charge))
    is_stated[stated.spectrum[row], rank] = True
    return is_stated
