"""MS1 scans that a converter has deisotoped, or that are too few for the peaks."""

from dataclasses import replace

import numpy as np
import pytest
from made_runs import Run, sample

from protid.quantify.reagents import KITS

IONS = sample(5)


def deisotoped(run):
    mono_mz = np.array([ion.mz for ion, _ in run.identified])
    for scan in (x for x in run.scans if x.level == 1):
        kept = np.abs(scan.mz[:, np.newaxis] / mono_mz - 1).min(axis=1) < 1e-5
        scan.mz, scan.intensity = scan.mz[kept], scan.intensity[kept]


def thinned(run):
    run.scans = [x for x in run.scans if x.level == 2 or x.rt_seconds % 16 == 0]


def warnings_of(run, folder, **settings):
    return " ".join(run.searched(folder, **settings).summary["warnings"])


@pytest.mark.parametrize("spoil", [None, deisotoped, thinned])
def test_traces_say_what_their_scans_lack(tmp_path, spoil):
    run = Run(IONS)
    if spoil:
        spoil(run)
    said = warnings_of(run, tmp_path, quantify="label_free")
    assert ("lack their isotopes" in said) == (spoil is deisotoped)
    assert ("a usual peak is in only" in said) == (spoil is thinned)


@pytest.mark.parametrize("is_deisotoped", [False, True])
def test_deisotoped_scans_give_no_purity(tmp_path, is_deisotoped):
    reporters = dict.fromkeys(KITS["TMT6plex"].channel_mz, 1 / 6)
    run = Run([replace(x, shifts={0: 229.162932}, reporters=reporters) for x in IONS])
    if is_deisotoped:
        deisotoped(run)
    settings = {"quantify": "TMT6plex", "modifications": {"fixed": ["TMT6plex (N-term)"]}}
    assert ("ratios stay compressed" in warnings_of(run, tmp_path, **settings)) == is_deisotoped
