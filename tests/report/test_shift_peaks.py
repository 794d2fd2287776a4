"""The error rates of the peaks in mass_shifts.tsv, against false matches drawn at known rates."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from protid.report.mass_shifts import _at_nearest, _peak_pfds
from protid.search.shifts.prior import find_peaks

SPECTRA, MOST_E, TRUE_MATCHES, RADIUS_DA = 10_000, 0.01, 200, 0.01


def file_with(shares, noted):
    largest = sorted(shares, key=shares.get, reverse=True)[:noted]
    account = {
        "share": sum(shares.values()),
        "largest_shares": {f"{mass_da:+.4f}": shares[mass_da] for mass_da in largest},
    }
    return SimpleNamespace(searched=SPECTRA, account={"mass_shifts": account})


@pytest.mark.parametrize("noted", [2, 3])
def test_a_peak_states_its_false_matches_even_if_most_files_do_not_note_its_shift(noted):
    rng = np.random.default_rng(1)
    shares = [{1.0: 0.1, 16.0: 0.021, 80.0: 0.02}] * 9 + [{1.0: 0.1, 16.0: 0.02, 80.0: 0.021}]
    findings = SimpleNamespace(files=[file_with(own, noted) for own in shares])
    stated = false = 0
    for _ in range(100):
        drawn = sum(rng.poisson(SPECTRA * own[80.0] * MOST_E) for own in shares)
        e_value = np.append(rng.uniform(0, MOST_E, drawn), np.full(TRUE_MATCHES, 1e-9))
        matches, peak = pd.DataFrame({"log10_e_value": np.log10(e_value)}), 0 * e_value.astype(int)
        pfd = _peak_pfds(peak, np.array([80.0]), matches, RADIUS_DA, findings)[0]
        stated, false = stated + pfd * len(matches), false + drawn
    assert stated == pytest.approx(false, rel=0.1)


def test_a_file_of_rough_masses_does_not_merge_sulfate_with_phosphate():
    exact_da = np.repeat([79.9568, 79.9663], [20, 60])
    rough_da = np.random.default_rng(0).normal(79.9663, 0.008, 30)
    shift_da, radii_da = np.append(exact_da, rough_da), np.repeat([0.004, 0.03], [80, 30])
    peak, masses_da = find_peaks(shift_da, np.zeros(110, dtype=bool), radii_da)
    assert masses_da[peak[:80]].tolist() == exact_da.tolist()
    assert len(masses_da) == 2


def test_a_rough_shift_that_reaches_two_peaks_is_counted_in_the_nearer():
    shift_da = np.repeat([42.0106, 42.047, 42.012, 42.045], [20, 30, 5, 5])
    radii_da, lost = np.repeat([0.004, 0.05], [50, 10]), np.zeros(60, dtype=bool)
    peak, masses_da = _at_nearest(shift_da, lost, radii_da)
    assert dict(zip(masses_da, np.bincount(peak), strict=True)) == {42.0106: 25, 42.047: 35}
