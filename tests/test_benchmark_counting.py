"""The target-decoy rule by which the benchmarks count every engine's identifications."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st


@pytest.fixture(scope="module")
def counting():
    # The benchmarks are scripts, not part of the installed package.
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).resolve().parents[1] / "benchmarks")
        import counting
    return counting


def table(*rows):
    matches = pd.DataFrame(rows, columns=["spectrum_id", "score", "sequence", "proteins"])
    return matches.assign(decoy=matches["proteins"].str.startswith("DECOY_"))


def distinct_targets(number):
    return [(f"scan={n}", 10.0 + n, "G" * n + "K", f"P{n}") for n in range(number)]


@pytest.mark.parametrize(("targets", "accepted"), [(0, 0), (99, 0), (100, 100)])
def test_one_percent_needs_a_hundred_targets(counting, targets, accepted):
    matches = table(*distinct_targets(targets), ("noise", 0.0, "WWK", "DECOY_X"))
    assert counting.count(matches) == (accepted, accepted, accepted)


@given(st.lists(st.tuples(st.integers(0, 12), st.booleans()), max_size=60))
def test_accepted_targets_agree_with_trying_every_threshold(counting, rows):
    rate = 0.5
    expected = 0
    for threshold, _ in rows:
        above = [decoy for score, decoy in rows if score >= threshold]
        if above.count(True) + 1 <= rate * above.count(False):
            expected = max(expected, above.count(False))
    winners = pd.DataFrame(rows, columns=["score", "decoy"])
    assert len(counting.accepted_targets(winners, rate)) == expected


def test_a_spectrum_keeps_its_best_match_and_a_decoy_wins_a_tie(counting):
    matches = table(
        ("won", 3.0, "AAK", "A"),
        ("won", 2.0, "CCK", "DECOY_C"),
        ("tied", 1.0, "DEK", "D"),
        ("tied", 1.0, "EDK", "DECOY_D"),
    )
    assert list(counting.best_per(matches, ["spectrum_id"])["sequence"]) == ["AAK", "EDK"]


def test_second_precursors_count_only_where_the_unit_parts_them(counting):
    matches = table(("one", 2.0, "AAK", "A"), ("one", 1.0, "CCK", "C")).assign(precursor=[0, 1])
    assert counting.count(matches, ["spectrum_id"], rate=1).matches == 1
    assert counting.count(matches, ["spectrum_id", "precursor"], rate=1).matches == 2


def test_isoleucine_and_leucine_make_one_peptide(counting):
    matches = table(("one", 2.0, "AIK", "A"), ("two", 1.0, "ALK", "A"))
    assert counting.count(matches, rate=1) == (2, 1, 1)


def test_proteins_are_picked_from_unique_peptides(counting):
    peptides = table(
        ("shared", 9.0, "AAK", "A;B"),
        ("target", 5.0, "CCK", "C"),
        ("beaten decoy", 4.0, "DDK", "DECOY_C"),
        ("decoy", 3.0, "EEK", "DECOY_F"),
        ("beaten target", 2.0, "FFK", "F"),
    )
    assert list(counting.picked_proteins(peptides)["proteins"]) == ["C", "DECOY_F"]


def test_results_are_combined_level_by_level(counting):
    results = [counting.Counts(10, 4, 3), counting.Counts(8, 5, 3)]
    assert counting.highest(results) == (10, 5, 3)
    assert counting.average(results) == (9, 4.5, 3)
