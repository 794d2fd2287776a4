import numpy as np
import pandas as pd
import pytest

from protid.protein.exposure import allowing_for_winners, winners_of
from protid.search.scoring.rounds import CONFIDENT_E


def simulated_rounds(rng, count):
    """The best target of each round, and whether it is false. Four in five have a true one."""
    weight = rng.uniform(0.1, 1, count)
    false_e = rng.exponential(size=count)
    true_e = np.where(rng.random(count) < 0.8, 10 ** rng.uniform(-6, -1.4, count), np.inf)
    e_value = np.minimum(false_e, true_e)
    matches = pd.DataFrame(
        {"log10_e_value": np.log10(e_value), "prior_weight": weight, "decoy": False}
    )
    exposure = weight[e_value >= CONFIDENT_E].sum() / (1 - CONFIDENT_E)
    return matches, false_e < true_e, exposure


def test_false_matches_that_beat_a_true_one_are_allowed_for():
    matches, is_false, exposure = simulated_rounds(np.random.default_rng(0), 1_000_000)
    log10_x = (matches["log10_e_value"] - np.log10(matches["prior_weight"])).to_numpy()[is_false]
    allowed = allowing_for_winners(log10_x, winners_of(matches, {"max_rounds": 5}), exposure)
    for expected in (300, 1000, 5000):
        cutoff = np.log10(expected / exposure)
        assert np.sum(allowed <= cutoff) == pytest.approx(expected, abs=3 * expected**0.5)
    assert np.sum(log10_x <= np.log10(300 / exposure)) > 450


def test_the_sum_over_winners_is_the_obvious_one_even_below_the_range_of_a_double():
    winners = np.array([[1e-3, 0.5], [1e-9, 1], [0.04, 0.1], [0, 0.3]])
    log10_x = np.array([-12, -5, -2.5, -1, 0])
    false = [0.95 * 20 * x + sum(min(w * x, e) for e, w in winners) for x in 10**log10_x]
    assert 10 ** allowing_for_winners(log10_x, winners, 20) * 20 == pytest.approx(false, 1e-9, 0)
    assert -400.1 < allowing_for_winners(np.array([-400.0]), winners, 20)[0] < -399.9


@pytest.mark.parametrize("account", [{"max_rounds": 1}, {"engine": "Comet"}])
def test_a_search_of_one_round_has_no_winners(account):
    matches = simulated_rounds(np.random.default_rng(0), 100)[0]
    assert len(winners_of(matches, {"max_rounds": 5})) > 50
    assert len(winners_of(matches, account)) == 0
