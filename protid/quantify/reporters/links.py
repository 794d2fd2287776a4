"""Which scans hold the reporters of each MS2 scan, by what the file says."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from protid.quantify.scans import Fragmented
from protid.spectra.parsing.thermo_filter import SAME_TARGET_MZ, first_target_mz

MAX_SCANS_BACK = 200
FAR_STRONGER = 4  # times; two like scans of one ion in a row differ less


def ms3_of_ms2(scans: Sequence[Fragmented]) -> tuple[dict[int, list[Fragmented]], int]:
    """The MS3 scans of each MS2's position, and how many MS3 scans belong to none.

    An MS3 names its parent or, failing that, the parent's isolation target. It seldom follows its
    parent directly, so order only decides between scans of the same target.
    """
    by_id = {scan.native_id: scan for scan in scans if scan.level == 2}
    children: dict[int, list[Fragmented]] = {}
    orphans = 0
    for place, scan in enumerate(scans):
        if scan.level == 3:
            named = (by_id[ion.parent_id] for ion in scan.ions if ion.parent_id in by_id)
            parent, stated_mz = next(named, None), first_target_mz(scan.filter_text)
            # A converter that does not know the parent may name the last MS2.
            if not parent or not (np.isnan(stated_mz) or _is_target(stated_mz, parent)):
                earlier = scans[max(place - MAX_SCANS_BACK, 0) : place]
                parent = _with_same_target(scan, earlier) or parent
            if parent:
                children.setdefault(parent.position, []).append(scan)
            orphans += parent is None
    return children, orphans


def paired_ms2(
    scans: Sequence[Fragmented], has_reporters: np.ndarray, matched: set[int]
) -> dict[int, Fragmented]:
    """For the positions of matched scans without reporters, the unmatched neighbour that has them.

    An ion trap cuts reporters off, so some methods break each precursor a second time, by HCD.
    `has_reporters` may be each scan's signal in them, since the first can have a little too.
    """
    pairs = {}
    for one, other in pairwise(row for row, scan in enumerate(scans) if scan.level == 2):
        weak, strong = sorted((one, other), key=has_reporters.__getitem__)
        bare, donor = scans[weak], scans[strong]
        is_needed = bare.position in matched and donor.position not in matched
        if (
            is_needed
            and has_reporters[strong] > FAR_STRONGER * has_reporters[weak]
            and _is_target(bare.precursor.mz, donor)
        ):
            pairs[bare.position] = donor
    return pairs


def _with_same_target(ms3: Fragmented, earlier: Sequence[Fragmented]) -> Fragmented | None:
    stated_mz = first_target_mz(ms3.filter_text)
    targets = [ion.mz for ion in ms3.ions] if np.isnan(stated_mz) else [stated_mz]
    for scan in reversed(earlier):
        if scan.level == 2 and any(_is_target(mz, scan) for mz in targets):
            return scan
    return None


def _is_target(mz: float, ms2: Fragmented) -> bool:
    ion = ms2.precursor
    centre_mz = sum(ion.window_mz) / 2 if ion.window_mz else ion.mz
    return abs(mz - centre_mz) < SAME_TARGET_MZ or abs(mz - ion.mz) < SAME_TARGET_MZ


def selected_fragments(ms3: Sequence[Fragmented], ms2: Fragmented) -> np.ndarray:
    """The m/z of the fragments that were isolated for these MS3 scans."""
    return np.array([ion.mz for x in ms3 for ion in x.ions if not _is_target(ion.mz, ms2)])
