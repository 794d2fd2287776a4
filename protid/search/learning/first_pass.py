"""Search a sample of a file's spectra, and learn from it how to search them all."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from protid.basics.ahead import mapped_ahead
from protid.basics.ragged import evenly
from protid.search.candidates.priors import class_shares, shares_of, traits_of
from protid.search.learning.fitting import learn_priors, learn_score
from protid.search.learning.recalibration import (
    MIN_MATCHES,
    NO_DRIFT,
    Drift,
    MassErrors,
    drift_ppm,
    fit_drift,
    fragment_errors,
    precursor_errors,
    recalibrate,
)
from protid.search.matches import Matches, join_matches
from protid.search.scores.likelihood import Likelihood
from protid.search.scoring.rounds import Searched, places_in
from protid.search.scoring.significance import Round, Statistics
from protid.search.searcher import FOLDS, Plan, Searcher
from protid.search.tolerance import Tolerance, isotope_steps_ppm
from protid.spectra.deisotope import Peaks, join_peaks

SAMPLE_SPECTRA = 2000
PROBE_SPECTRA = 300
CONFIDENT_E = 0.005
NARROW_PRECURSOR, WIDE_PRECURSOR = Tolerance(50, "ppm"), Tolerance(1.5, "Da")
NARROW_FRAGMENT, WIDE_FRAGMENT = Tolerance(40, "ppm"), Tolerance(0.5, "Da")
PRECURSOR_SIGMAS = 8  # generous, because the prior already favours small errors
FRAGMENT_SIGMAS = 8  # as wide as the weakest peaks need; stronger ones get narrower windows
MIN_PRECURSOR_PPM = 20.0  # faint ions, which the first pass does not see, err far more than most
MIN_FRAGMENT_PPM = 10.0
DRIFT_ROOM = 1.5
CLEARLY_MORE = 1.3
FILLING_SIGMAS = 2.5
OUTLYING_MEDIANS = 4  # an error beyond that is a wrong isotope or peak, and says nothing of a drift


@dataclass(frozen=True)
class Sample:
    """The confident matches of a pass, with the prepared peaks and class shares of each."""

    searched: int
    matches: Matches
    peaks: Peaks
    class_shares: np.ndarray

    @property
    def significance(self) -> float:
        return _significance(self.matches)


@dataclass(frozen=True)
class BestOnly:
    """Spares the nulls of all but each spectrum's most promising candidate."""

    statistics: Statistics

    def log_e_values(self, scored: Round) -> np.ndarray:
        return self.statistics.log_e_values(replace(scored, log_confident=math.inf))


def choose_scale(searcher: Searcher, plan: Plan) -> Plan:
    """Where the stated precursors and the survey scans disagree, either may be the true one."""
    spectra = plan.spectra
    if not spectra.survey_offset:
        return plan
    factor = 1 / (1 + spectra.survey_offset)
    masses = {x: getattr(spectra, x) * factor for x in ("precursor_mz", "second_mz")}

    def significance(tried: Plan) -> float:
        sample = _search_sample(searcher, tried, PROBE_SPECTRA)
        return sample.significance if sample else 0.0

    moved = replace(plan, spectra=replace(spectra, **masses))
    return moved if _is_clearly_more(significance(moved), significance(plan)) else plan


def choose_resolution(
    searcher: Searcher, plan: Plan, auto_precursor: bool, auto_fragment: bool
) -> Plan:
    """Try high and low resolution, the commonest first, until one clearly works."""
    if not (auto_precursor or auto_fragment):
        return plan
    precursors = [NARROW_PRECURSOR, WIDE_PRECURSOR] if auto_precursor else [plan.rules.tolerance]
    fragments = [NARROW_FRAGMENT, WIDE_FRAGMENT] if auto_fragment else [plan.fragment_tolerance]
    if auto_fragment and plan.spectra.ion_trap_spectra == plan.spectra.ms2_count:
        plan, fragments = replace(plan, fragment_tolerance=WIDE_FRAGMENT), [WIDE_FRAGMENT]
    best, most = plan, 0.0
    for precursor, fragment in product(precursors, fragments):
        tried = with_tolerances(plan, precursor, fragment)
        sample = _search_sample(searcher, tried, PROBE_SPECTRA)
        if sample is None or not _is_clearly_more(sample.significance, most):
            continue
        best, most = _with_room(searcher, tried, sample), sample.significance
        if len(sample.matches) < max(0.15 * sample.searched, 5) or (
            auto_precursor and not _is_clustered(precursor_errors(sample.matches), NARROW_PRECURSOR)
        ):
            continue
        # Chance lets some of an ion trap's peaks into narrow windows, but spreads them evenly.
        if fragment is not NARROW_FRAGMENT or _is_clustered(
            _fragment_errors(searcher, tried, sample), NARROW_FRAGMENT
        ):
            break
        most /= CLEARLY_MORE  # errors fill this window, so a wider one need only do as well
    return best


def _with_room(searcher: Searcher, plan: Plan, sample: Sample) -> Plan:
    """Widen a narrow window whose edge would hide part of a large drift from the first pass."""

    def widened(narrow: Tolerance, errors: MassErrors) -> Tolerance:
        drift_ppm = abs(float(np.median(errors.ppm))) if len(errors.ppm) else 0.0
        is_near_edge = drift_ppm > narrow.value / 2
        return Tolerance(round(narrow.value + drift_ppm), "ppm") if is_near_edge else narrow

    precursor, fragment = plan.rules.tolerance, plan.fragment_tolerance
    if precursor is NARROW_PRECURSOR:
        precursor = widened(precursor, precursor_errors(sample.matches))
    if fragment is NARROW_FRAGMENT:
        fragment = widened(fragment, _fragment_errors(searcher, plan, sample))
    return with_tolerances(plan, precursor, fragment)


def widen_for_shifts(
    plan: Plan,
    auto_precursor: bool,
    auto_fragment: bool,
    confident_in: Callable[[Plan, np.ndarray], Matches],
) -> Plan:
    """With too few unshifted peptides to learn from, shifted ones show the resolution."""
    precursors, fragments = [plan.rules.tolerance], [plan.fragment_tolerance]
    precursors += [WIDE_PRECURSOR] * (auto_precursor and precursors == [NARROW_PRECURSOR])
    fragments += [WIDE_FRAGMENT] * (auto_fragment and fragments == [NARROW_FRAGMENT])
    if "precursor_shift_ppm" in plan.figures or len(fragments) == 1:
        return plan
    best, most, chosen = plan, 0.0, evenly(plan.usable, PROBE_SPECTRA)
    for tried in (with_tolerances(plan, *own) for own in product(precursors, fragments)):
        significance = _significance(confident_in(tried, chosen))
        if _is_clearly_more(significance, most):
            best, most = tried, significance
    return best


def _is_clearly_more(significance: float, most: float) -> bool:
    """A wider window or another scale has to find that, or chance would choose it."""
    return significance > CLEARLY_MORE * most + 10


def _significance(matches: Matches) -> float:
    return float(np.minimum(-matches.log_e, 15).sum())


def _fragment_errors(searcher: Searcher, plan: Plan, sample: Sample) -> MassErrors:
    masses_da, resolution = searcher.alphabet.mass_da, searcher.nulls_for(plan)[0]
    return fragment_errors(plan.spectra, sample.matches, sample.peaks, masses_da, resolution)


def _is_clustered(errors: MassErrors, narrow: Tolerance) -> bool:
    """Whether the errors would fill only the middle of the narrow window."""
    spread_ppm = np.median(np.abs(errors.ppm - np.median(errors.ppm)))
    return bool(spread_ppm < narrow.value / 6)


def learn_plan(searcher: Searcher, plan: Plan, auto_precursor: bool, auto_fragment: bool) -> Plan:
    """Recalibrate, narrow the tolerances, and fit each fold's model on the other fold."""
    reach = plan.rules.tolerance
    if reach.unit == "ppm" and not auto_precursor:
        # It is meant for recalibrated masses, and a stretch of the run may lie beyond it.
        reach = Tolerance(DRIFT_ROOM * reach.value, "ppm")
    wider = with_tolerances(plan, reach, plan.fragment_tolerance)
    sample = _search_sample(searcher, wider, SAMPLE_SPECTRA)
    if (
        sample is None
        or np.bincount(plan.fold[sample.matches.spectrum], minlength=FOLDS).min() < MIN_MATCHES
    ):
        return replace(plan, figures={"first_pass_matches": len(sample.matches) if sample else 0})

    matches, spectra = sample.matches, plan.spectra
    stated, fragment = precursor_errors(matches), _fragment_errors(searcher, plan, sample)
    steps_ppm = isotope_steps_ppm(stated.ppm, matches.mass_da)
    precursor = replace(stated, ppm=stated.ppm - steps_ppm)
    precursor_drifts, precursor_left = _cross_fit(precursor, plan, 80, _best_of_each_ion(matches))
    # The steps are no drift, but the window and the prior must still allow for them.
    precursor_left = replace(precursor_left, ppm=precursor_left.ppm + steps_ppm)
    fragment_drifts, fragment_left = _cross_fit(fragment, plan, 300)
    plan = with_tolerances(
        replace(plan, spectra=recalibrate(spectra, plan.fold, precursor_drifts, fragment_drifts)),
        _precursor_tolerance(precursor_left, matches, plan)
        if auto_precursor
        else plan.rules.tolerance,
        _fragment_tolerance(fragment_left, plan) if auto_fragment else plan.fragment_tolerance,
    )

    drift = 1 + 1e-6 * (stated.ppm - precursor_left.ppm)
    recalibrated = replace(matches, precursor_mz=matches.precursor_mz / drift)
    time, folds = spectra.rt_seconds[matches.spectrum], plan.fold[matches.spectrum]
    drift = 1 + 1e-6 * drift_ppm(sample.peaks.mz, sample.peaks.start, time, folds, fragment_drifts)
    peaks = sample.peaks._replace(mz=sample.peaks.mz / drift)
    others = [np.flatnonzero(folds != fold) for fold in range(FOLDS)]
    if plan.priors:
        priors = tuple(
            learn_priors(
                searcher,
                spectra,
                recalibrated.take(own),
                sample.class_shares[own],
                precursor_left.ppm[own],
            )
            for own in others
        )
        nulls = searcher.nulls.following(priors, searcher.small_sample)
        plan = replace(plan, priors=priors, nulls=nulls)
    resolution, (null, _) = searcher.nulls_for(plan)

    def score_for(fold: int) -> Likelihood:
        seen, own_peaks = recalibrated.take(others[fold]), peaks.of(others[fold])
        errors = fragment_left.where(plan.fold[fragment.spectrum] != fold)
        return learn_score(spectra, seen, own_peaks, errors, resolution, null.chances)

    if plan.scores[0].is_log_ratio:
        plan = replace(plan, scores=tuple(mapped_ahead(score_for, range(FOLDS), searcher.threads)))
    figures = {
        "first_pass_matches": len(matches),
        "precursor_shift_ppm": round(float(np.median(precursor.ppm)), 2),
        "precursor_sigma_ppm": round(precursor_left.scale("ppm"), 2),
        "fragment_shift_ppm": round(float(np.median(fragment.ppm)), 2),
        "fragment_sigma_ppm": round(fragment_left.scale("ppm"), 2),
    }
    return replace(plan, figures=figures)


def with_tolerances(plan: Plan, precursor: Tolerance, fragment: Tolerance) -> Plan:
    return replace(
        plan, rules=replace(plan.rules, tolerance=precursor), fragment_tolerance=fragment
    )


def unlearned(searcher: Searcher, plan: Plan) -> Plan:
    """A quick search for the stated precursors' targets, by the built-in score and priors."""
    return replace(
        plan,
        rules=replace(plan.rules, second_precursors=False),
        scores=(Likelihood().quicker(),) * FOLDS,
        priors=(searcher.built_in_priors,) * FOLDS,
        rounds=1,
        decoys=False,
    )


def _search_sample(searcher: Searcher, plan: Plan, size: int) -> Sample | None:
    """Search evenly spaced spectra, and keep the best target of each if it is confident."""
    plan = unlearned(searcher, plan)
    chosen = evenly(plan.usable, size)

    def keep(searched: Searched) -> tuple[Matches, Peaks, np.ndarray]:
        batch, matches = searched.batch, searched.matches
        share = shares_of(searched.weights, batch.pair_start)[0]
        traits = traits_of(batch.peptides, searcher.chemistry)
        own = places_in(batch, matches.spectrum)
        return (
            matches,
            batch.peaks.of(own),
            class_shares(batch.precursors, batch.pairs, traits, share)[own],
        )

    parts = list(searcher.search(plan, chosen, keep, BestOnly, math.log(CONFIDENT_E)))
    if not parts:
        return None
    found, peaks, shares = map(list, zip(*parts, strict=True))
    matches = join_matches(found)
    order = np.argsort(matches.spectrum)
    return Sample(
        len(chosen), matches.take(order), join_peaks(peaks).of(order), np.vstack(shares)[order]
    )


def _cross_fit(
    errors: MassErrors, plan: Plan, points_per_knot: int, counts: np.ndarray | bool = True
) -> tuple[list[Drift], MassErrors]:
    """Each fold's drift, from the others' errors that count, and the errors that it leaves.

    A drift that leaves them no smaller is noise, and none is taken.
    """
    rt_seconds, folds = plan.spectra.rt_seconds, plan.fold[errors.spectrum]
    drifts = [
        fit_drift(errors.where(counts & (folds != fold)), rt_seconds, points_per_knot)
        for fold in range(FOLDS)
    ]
    start = np.searchsorted(errors.spectrum, np.arange(len(plan.fold) + 1))
    left_ppm = errors.ppm - drift_ppm(errors.mz, start, rt_seconds, plan.fold, drifts)
    sizes_ppm = np.abs([left_ppm, errors.ppm])
    most_ppm = OUTLYING_MEDIANS * np.median(sizes_ppm, axis=1).max() if left_ppm.size else 0
    after, before = (counts * np.minimum(sizes_ppm, most_ppm) ** 2).sum(axis=1)
    if after >= before:
        return [NO_DRIFT] * FOLDS, errors
    return drifts, replace(errors, ppm=left_ppm)


def _best_of_each_ion(matches: Matches) -> np.ndarray:
    """Repeated scans of an ion share its error, which would pass for a drift at their time."""
    order = np.argsort(matches.log_e, kind="stable")
    ions = matches.targets.sequence_hash + (32 * matches.mass_da.round()).astype(np.uint64)
    ions += matches.charge.astype(np.uint64)
    return np.isin(np.arange(len(order)), order[np.unique(ions[order], return_index=True)[1]])


def _precursor_tolerance(errors: MassErrors, matches: Matches, plan: Plan) -> Tolerance:
    ppm = max(PRECURSOR_SIGMAS * errors.scale("ppm"), MIN_PRECURSOR_PPM)
    # Errors that fill the first pass's window go on beyond it, as rounded masses' do.
    is_filled = FILLING_SIGMAS * errors.scale("ppm") > NARROW_PRECURSOR.value
    widest = WIDE_PRECURSOR if is_filled else plan.rules.tolerance
    if ppm <= 200:
        return _narrower(Tolerance(_rounded(ppm), "ppm"), widest, 1500)
    learned = Tolerance(_rounded(PRECURSOR_SIGMAS * errors.scale("Da", matches.charge)), "Da")
    return _narrower(learned, widest, 1500)


def _fragment_tolerance(errors: MassErrors, plan: Plan) -> Tolerance:
    ppm = max(FRAGMENT_SIGMAS * errors.scale("ppm"), MIN_FRAGMENT_PPM)
    if ppm > 300:  # an ion trap, whose windows are whole nominal masses
        return _narrower(WIDE_FRAGMENT, plan.fragment_tolerance, 500)
    return _narrower(Tolerance(_rounded(ppm), "ppm"), plan.fragment_tolerance, 500)


def _narrower(learned: Tolerance, given: Tolerance, at_da: float) -> Tolerance:
    return learned if learned.half_width_da(at_da) < given.half_width_da(at_da) else given


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
