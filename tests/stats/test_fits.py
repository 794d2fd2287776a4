import numpy as np
import pytest
from scipy import stats

from protid.stats.gumbel import fit_gumbel
from protid.stats.pfd import decoy_pfd, pfd_at, soric_pfd
from protid.stats.skew_fit import fit_skew_normal


def test_gumbel_fit_is_the_maximum_likelihood_one():
    best = np.random.default_rng(0).gumbel([5, -2, 0.1], [2, 0.5, 0.01], (100, 3))
    location, rate = fit_gumbel(best)
    expected = np.array([stats.gumbel_r.fit(column) for column in best.T])
    assert location == pytest.approx(expected[:, 0], rel=1e-4)
    assert 1 / rate == pytest.approx(expected[:, 1], rel=1e-4)


def test_gumbel_fit_gives_up_without_spread_or_data():
    assert np.isnan(fit_gumbel(np.column_stack([np.ones(50), np.full(50, np.nan)]))[1]).all()


def test_gumbel_fit_does_not_call_a_score_of_its_own_sample_impossible():
    """As for a sparse spectrum, in which nearly every database has the same best score."""
    best = np.append(np.full(97, 6.0), [6.1, 8.5, 8.5])[:, None]
    location, rate = fit_gumbel(best)
    assert stats.gumbel_r(location, 1 / rate).sf(8.5) == pytest.approx(0.01, rel=0.05)


def test_skew_fit_extrapolates_a_skewed_tail():
    truth, rng = stats.gamma(20), np.random.default_rng(0)
    fits = [fit_skew_normal(truth.rvs(10_000, random_state=rng)) for _ in range(20)]
    tails = [np.exp(fit.log_tail(truth.isf(1e-5))) for fit in fits if fit]
    assert len(tails) >= 15
    assert 0.4e-5 < np.median(tails) < 2.5e-5


def test_skew_fit_refuses_scores_of_another_shape():
    rng = np.random.default_rng(0)
    two_humps = rng.normal(size=10_000) + 9 * (rng.random(10_000) < 0.02)
    assert fit_skew_normal(two_humps) is None
    assert fit_skew_normal(np.zeros(10_000)) is None


def test_soric_pfd_is_the_false_share_in_simulation():
    rng, shares = np.random.default_rng(0), []
    for _ in range(200):
        false = np.log10(rng.random(rng.poisson(1000)))
        log10_e = np.concatenate([false, rng.uniform(-9, -2, 500)])
        passing = soric_pfd(log10_e, searches=1000) <= 0.05
        shares.append(passing[: len(false)].sum() / passing.sum())
    assert np.mean(shares) == pytest.approx(0.05, rel=0.08)


def test_pfd_is_monotone_and_equal_for_ties():
    targets = np.log10([0.3, 0.001, 0.1, 0.1, 50])
    pfd = soric_pfd(targets)
    assert pfd == pytest.approx([0.075, 0.001, 0.1 / 3, 0.1 / 3, 1])
    assert decoy_pfd(targets, np.log10([0.2])) == pytest.approx([0.2, 0, 0, 0, 0.2])
    assert pfd_at(np.log10([0.2, 99]), targets, pfd) == pytest.approx([0.075, 1])
