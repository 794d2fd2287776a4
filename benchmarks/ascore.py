"""AScore (Beausoleil et al., Nat. Biotechnol. 2006) with OpenMS's choices, for any modification.

pyopenms's own places nothing but phosphate, so it takes only the trials with phosphate. sites.py
shows how well the two agree there.
"""

from itertools import combinations

import numpy as np
from scipy.stats import binom

from protid.basics.constants import PROTON_DA, WATER_DA

DEPTHS = np.arange(1, 11)
DEPTH_WEIGHTS = np.array([0.5, 0.75, 1, 1, 1, 1, 0.75, 0.5, 0.25, 0.25])


def ascores(bare_da, mass_da, candidates, count, mz, intensity, tolerance) -> dict[int, float]:
    """The AScore of each site of the best placement. `tolerance` is in Da, or in ppm if over 1."""
    depth = np.empty(len(mz))
    for window in np.unique(mz // 100):
        own = np.flatnonzero(mz // 100 == window)
        depth[own[np.argsort(-intensity[own])]] = np.arange(1, len(own) + 1)

    def width(at):
        return tolerance * (1e-6 * at if tolerance > 1 else 1)

    def ions(sites):
        masses_da = bare_da + mass_da * np.isin(np.arange(len(bare_da)), sites)
        prefixes = np.cumsum(masses_da)[:-1]
        return np.append(prefixes[1:], masses_da.sum() - prefixes + WATER_DA) + PROTON_DA

    def scores(predicted):
        near = np.abs(predicted[:, None] - mz) <= width(mz)
        shallowest = np.where(near, depth, np.inf).min(axis=1)
        matched = (shallowest[:, None] <= DEPTHS).sum(axis=0)
        chance = DEPTHS * 2 * width(mz.max()) / 100
        return -10 * np.log10(binom.sf(matched - 1, len(predicted), chance))

    def deciding(own, other):
        return own[(np.abs(own[:, None] - other) > width(other)).all(axis=1)]

    by_depth = {sites: scores(ions(sites)) for sites in combinations(candidates, count)}
    best, *others = sorted(by_depth, key=lambda sites: -by_depth[sites] @ DEPTH_WEIGHTS)
    result = {}
    for site in best:
        rival = next(x for x in others if set(best) - set(x) == {site})
        at = np.argmax(by_depth[best] - by_depth[rival])
        first, second = ions(best), ions(rival)
        result[site] = abs(
            scores(deciding(first, second))[at] - scores(deciding(second, first))[at]
        )
    return result


def by_pyopenms(sequence: str, mz, intensity, tolerance) -> dict[int, float]:
    """The same from pyopenms, for phosphate on S, T and A of a peptide in its notation.

    It knows only S, T and Y, so its Y is given the mass of A. The peptide must have no real Y.
    """
    import pyopenms

    alanine, tyrosine = map(pyopenms.ResidueDB().getResidue, "AY")
    tyrosine.setFormula(alanine.getFormula())
    tyrosine.setMonoWeight(alanine.getMonoWeight())
    sequence = sequence.replace("A", "Y")
    spectrum, hit, scorer = pyopenms.MSSpectrum(), pyopenms.PeptideHit(), pyopenms.AScore()
    spectrum.set_peaks((mz, intensity))
    hit.setSequence(pyopenms.AASequence.fromString(sequence))
    settings = scorer.getParameters()
    settings.setValue("fragment_mass_tolerance", float(tolerance))
    settings.setValue("fragment_mass_unit", "ppm" if tolerance > 1 else "Da")
    scorer.setParameters(settings)
    hit = scorer.compute(hit, spectrum)
    placed = hit.getSequence()
    sites = [at for at in range(placed.size()) if placed[at].getModificationName() == "Phospho"]
    return {at: hit.getMetaValue(f"AScore_{n}") for n, at in enumerate(sites, start=1)}
