"""A method that identifies by CID, and takes the reporters from a second scan."""

import numpy as np
import pytest

from protid.quantify.reporters.links import paired_ms2
from protid.quantify.scans import Fragmented
from protid.spectra.scan import Ion


@pytest.mark.parametrize(
    ("has_reporters", "matched", "expected"),
    [
        ([0, 1, 0, 1], {0, 2}, {0: 1, 2: 3}),
        ([1, 0, 1, 0], {1, 3}, {1: 0, 3: 2}),
        ([0, 1, 0, 0], {0, 1, 2}, {}),  # each set of reporters counts once, for its own precursor
        ([1, 1, 0, 0], {0, 2}, {}),
    ],
)
def test_a_bare_scan_takes_the_reporters_of_its_pair(has_reporters, matched, expected):
    scans = [
        Fragmented("", 2, position, 0.0, np.nan, np.nan, (Ion(mz, (2,)),), "")
        for position, mz in enumerate([500.0, 500.0, 600.0, 600.0])
    ]
    pairs = paired_ms2(scans, np.array(has_reporters, bool), matched)
    assert {position: donor.position for position, donor in pairs.items()} == expected


@pytest.mark.parametrize(("own_signal", "donors"), [(3.0, [1]), (50.0, [])])
def test_a_little_signal_of_its_own_does_not_cost_a_scan_its_pair(own_signal, donors):
    scans = [Fragmented("", 2, n, 0.0, np.nan, np.nan, (Ion(500.0, (2,)),), "") for n in range(2)]
    pairs = paired_ms2(scans, np.array([own_signal, 100]), {0})
    assert [donor.position for donor in pairs.values()] == donors
