from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from protid.spectra.clocks import joined_run_warnings, on_one_clock, run_starts
from protid.spectra.gather import SurveyGatherer
from protid.spectra.scan import Batch, Scan

RUN = np.arange(80.0)
SCAN = Scan("", 1, mz=np.array([500.0]), intensity=np.ones(1, np.float32))


def surveys_of(seconds, volts=np.nan, cycle=3):
    gatherer = SurveyGatherer()
    for n, (time, voltage) in enumerate(np.broadcast(seconds, volts)):
        scan = replace(SCAN, position=cycle * n, rt_seconds=time, faims_volts=voltage)
        gatherer.add(Batch([], [scan], Counter()))
    return gatherer.surveys()


LOCK_MASS_LAST = surveys_of(np.r_[np.arange(800.0), 10 * RUN])


def test_a_run_of_another_pace_is_a_run_if_it_has_fragment_scans():
    assert run_starts(LOCK_MASS_LAST).tolist() == [2400]


@pytest.mark.parametrize("volts", [np.nan, np.tile([-45.0, -65.0], 120)])
def test_in_joined_runs_each_scan_lies_between_its_own_survey_scans(volts):
    surveys = surveys_of(np.concatenate([RUN, RUN + 0.2, RUN - 0.3]), volts)
    assert run_starts(surveys).tolist() == [240, 480]
    times, moments = on_one_clock(surveys, surveys.position + 1, surveys.rt_seconds + 0.5)
    assert np.searchsorted(times, moments).tolist() == list(range(1, 241))
    assert "joins 3 runs" in joined_run_warnings(surveys)[0]


@pytest.mark.parametrize(
    "surveys",
    [
        surveys_of(RUN),
        surveys_of(RUN[np.r_[:20, 21:60, 20, 60:80]]),
        surveys_of(np.r_[RUN[:40], 999, RUN[40:], 0]),
        surveys_of(np.random.default_rng(0).permutation(400).astype(float)),
        surveys_of(np.tile(RUN, 2), np.repeat([-45.0, -65.0], 80)),
        surveys_of(np.tile(RUN, 2), cycle=1),
        replace(LOCK_MASS_LAST, position=np.r_[3 * np.arange(800), 2400 + np.arange(80)]),
    ],
    ids=[
        "plain",
        "written late",
        "wrong times",
        "shuffled",
        "by voltage",
        "by kind",
        "lock mass last",
    ],
)
def test_one_run_in_any_order_keeps_its_times(surveys):
    assert not joined_run_warnings(surveys)
    times, moments = on_one_clock(surveys, np.array([7]), np.array([2.5]))
    assert (times.tolist(), moments.tolist()) == (surveys.rt_seconds.tolist(), [2.5])


def test_runs_that_each_have_their_survey_scans_first_are_told_apart():
    surveys = surveys_of(np.tile(RUN, 2), cycle=1)
    surveys = replace(surveys, position=surveys.position + np.repeat([0, 500], len(RUN)))
    assert run_starts(surveys).tolist() == [580]
