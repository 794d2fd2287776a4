from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from protid.spectra.gather import SurveyGatherer, thinning_warnings
from protid.spectra.scan import Batch, Scan


def surveys_of(scans):
    gatherer = SurveyGatherer()
    for position, scan in enumerate(scans):
        gatherer.add(Batch([], [replace(scan, position=position, rt_seconds=position)], Counter()))
    return gatherer.surveys()


def full(seed, peaks=200, **more):
    mz = np.sort(np.random.default_rng(seed).uniform(350, 1500, peaks))
    return Scan("", 1, mz=mz, intensity=np.ones(peaks, np.float32), **more)


def part(scan, low_mz, high_mz):
    inside = (scan.mz > low_mz) & (scan.mz < high_mz)
    return replace(scan, mz=scan.mz[inside], intensity=scan.intensity[inside])


@pytest.mark.parametrize("volts", [[np.nan], [-45.0, -65.0]])
@pytest.mark.parametrize(
    "ranges", [[(0, 2000)], [(0, 810), (790, 2000)], [(800, 2000), (0, 600), (600, 800)]]
)
def test_the_segments_of_a_cycle_give_back_the_full_scan(ranges, volts):
    whole = [full(n, faims_volts=volts[n % len(volts)]) for n in range(40)]
    surveys = surveys_of(part(scan, *own) for scan in whole for own in ranges)
    assert surveys.mz.tolist() == np.concatenate([scan.mz for scan in whole]).tolist()
    assert surveys.rt_seconds == pytest.approx((np.arange(40) + 0.5) * len(ranges) - 0.5)


def test_a_worse_kind_of_scan_stays_where_it_is_the_only_one():
    scans = [full(n, partial=n % 2 == 1 or n >= 100) for n in range(200)]
    assert surveys_of(scans).position.tolist() == [*range(0, 100, 2), *range(99, 200)]


def test_rare_better_scans_and_nearly_empty_ones_change_nothing():
    assert len(surveys_of(full(n, ion_trap=n % 25 > 0) for n in range(100))) == 100
    assert len(surveys_of(full(n, peaks=1) for n in range(100))) == 100


def test_scans_that_a_converter_thinned_draw_a_warning():
    assert "cut to 100 peaks" in thinning_warnings(surveys_of(full(n, 100) for n in range(30)))[0]
    assert not thinning_warnings(surveys_of(full(n, 100 + n) for n in range(30)))


def test_a_frame_that_is_written_bin_by_bin_becomes_one_scan():
    gatherer, bins = SurveyGatherer(), [full(n, 5, ion_mobility=0.8 + n % 3 / 10) for n in range(6)]
    for n, scan in enumerate(bins):
        gatherer.add(Batch([], [replace(scan, position=n, rt_seconds=n // 3)], Counter()))
    surveys = gatherer.surveys()
    expected = sorted((mz, scan.ion_mobility) for scan in bins[3:] for mz in scan.mz)
    assert surveys.peak_start.tolist() == [0, 15, 30]
    assert np.column_stack([surveys.mz, surveys.mobility])[15:] == pytest.approx(np.array(expected))
