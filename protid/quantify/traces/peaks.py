"""Cut ions' traces into chromatographic peaks, and describe each."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from protid.basics.jit import kernel
from protid.quantify.traces.index import BELOW, ISOTOPES, TRACE_ROWS, SurveyIndex, extract

SHARES = [f"share_{isotope}" for isotope in range(ISOTOPES)]
# An isotope may exceed what the weaker of the two main ones implies by this factor. The rest is
# another ion's.
MAX_EXCESS = 1.5
VALLEY = 0.5  # two humps are two peaks if the trace falls to this part of the lower one
FOOT = 0.01  # a peak ends at this part of its height
PAST_APEX = 0.75  # of its height. A symmetric peak that stops there lacks a fifth of its area
# Traced beyond where an apex may be. The second is for the few peaks that outlast the first.
MARGIN_WIDTHS = np.array([8, 64])
PEAK_COLUMNS = [
    "target",
    "start_seconds",
    "end_seconds",
    "apex_seconds",  # the centre of the upper half
    "width_seconds",  # at half height
    "area",  # of all isotopes, in intensity × seconds
    "error",  # in m/z, relative
    "mobility",
    "envelope_misfit",  # 1 − the cosine between the isotopes' areas and the expected ones
    "elution_misfit",  # 1 − the cosine between the two main isotopes' traces
    "scans",  # that hold both of those
    "cut_off",  # 1 if the run starts or ends before the trace is clearly past its apex
    "mean_height",  # ∫ height² / ∫ height, which is less noisy than the top
]
_FIGURES = len(PEAK_COLUMNS)
_CHUNK = 2048


class Tracing(NamedTuple):
    tolerance: float  # in m/z, relative
    width_seconds: float  # of a usual peak, at half height


def find_peaks(
    index: SurveyIndex, targets: pd.DataFrame, tracing: Tracing, min_scans: int, threads: int = 1
) -> pd.DataFrame:
    """Each peak that comes within `reach_seconds` of a target's `seconds`.

    `targets` also have mz, charge, mobility and `SHARES`. A peak's `target` is an index label.
    """
    times = index.times
    reach = targets["reach_seconds"].to_numpy()
    span = np.column_stack([-reach, reach]) + targets[["seconds"]].to_numpy()
    margins = np.outer(MARGIN_WIDTHS * tracing.width_seconds, [-1, 1])
    scans = np.searchsorted(times, span[:, np.newaxis] + margins)  # [target, margin, first and end]
    ions = np.column_stack([targets[["mz", "charge", "mobility"]].to_numpy(float), span])
    ions, shares = np.ascontiguousarray(ions), np.array(targets[SHARES], float, order="C")
    steps = np.gradient(times) if len(times) > 1 else np.ones(1)
    # A pause in the survey scans is no reason to count one of them many times over.
    steps = np.minimum(steps, 3 * np.quantile(steps, 0.9))
    deviation = max(tracing.width_seconds / 4, 0.7 * float(np.median(steps)))

    def chunk(first: int) -> np.ndarray:
        rows = slice(first, first + _CHUNK)
        settings = tracing.tolerance, deviation, min_scans
        room = 4 * _CHUNK
        while True:
            found = np.empty((room, _FIGURES))
            room = _trace(index, steps, ions[rows], shares[rows], scans[rows], *settings, found)
            if room <= len(found):
                found[:room, 0] += first
                return found[:room].copy()

    with ThreadPoolExecutor(threads) as pool:
        parts = [np.empty((0, _FIGURES)), *pool.map(chunk, range(0, len(targets), _CHUNK))]
    return peak_table(np.concatenate(parts), targets)


def peak_table(found: np.ndarray, targets: pd.DataFrame) -> pd.DataFrame:
    """With each peak's own `mz`."""
    peaks = dict(zip(PEAK_COLUMNS, found.T, strict=True))
    row = peaks["target"].astype(int)
    mz = targets["mz"].to_numpy()[row] * (1 + peaks["error"])
    return pd.DataFrame(peaks | {"target": targets.index.to_numpy()[row], "mz": mz})


@kernel
def _trace(
    index: SurveyIndex,
    steps: np.ndarray,
    ions: np.ndarray,
    shares: np.ndarray,
    scans: np.ndarray,
    tolerance: float,
    deviation: float,
    min_scans: int,
    found: np.ndarray,
) -> int:
    """Fill `found` with rows of `PEAK_COLUMNS`. Returns how many there are, even if too many."""
    count = 0
    for target in range(len(ions)):
        mz, charge, mobility = ions[target, 0], ions[target, 1], ions[target, 2]
        main, second = _main_isotopes(shares[target])
        earlier = count
        for margin in range(scans.shape[1]):
            first, end = scans[target, margin, 0], scans[target, margin, 1]
            times, step = index.times[first:end], steps[first:end]
            traces = np.zeros((TRACE_ROWS, end - first))
            extract(index, mz, charge, mobility, tolerance, first, traces)
            height = _heights(traces, shares[target], main, second)
            smooth = _smoothed(height, times, step, deviation)
            count, outlasts = earlier, False
            after = first - first  # a literal 0 would have numba compile the callees twice
            while after < len(smooth):
                start, apex, stop, after = _next_peak(smooth, after)
                near = times[start] <= ions[target, 4] and times[stop - 1] >= ions[target, 3]
                if not (near and smooth[apex] > 0):
                    continue
                row = found[min(count, len(found) - 1)]
                row[0], row[1], row[2] = target, times[start], times[stop - 1]
                _integrate(height, smooth, times, step, start, apex, stop, row)
                _judge(traces, smooth, shares[target], main, second, start, stop, row)
                row[11] = _is_cut_off(height, start, stop, first + start, len(steps) - first - stop)
                count += row[5] > 0 and row[10] >= min_scans
                outlasts |= start == 0 or stop == len(smooth)
            if not outlasts:
                break
    return count + (count >= len(found))


@kernel
def _main_isotopes(shares: np.ndarray) -> tuple[int, int]:
    main, second = 0, 1
    for isotope in range(1, ISOTOPES):
        if shares[isotope] > shares[main]:
            main, second = isotope, main
        elif shares[isotope] > shares[second]:
            second = isotope
    return main, second


@kernel
def _heights(traces: np.ndarray, shares: np.ndarray, main: int, second: int) -> np.ndarray:
    """The whole ion's intensity in each scan: its isotopes' sum over the sum of their shares."""
    height = np.zeros(traces.shape[1])
    for scan in range(len(height)):
        whole = traces[main, scan] / shares[main]
        if whole == 0:
            continue
        if traces[second, scan] > 0:
            whole = min(whole, traces[second, scan] / shares[second])
        seen = expected = 0.0
        for isotope in range(ISOTOPES):
            if traces[isotope, scan] > 0:
                seen += min(traces[isotope, scan], MAX_EXCESS * whole * shares[isotope])
                expected += shares[isotope]
        height[scan] = seen / expected
    return height


@kernel
def _smoothed(
    height: np.ndarray, times: np.ndarray, steps: np.ndarray, deviation: float
) -> np.ndarray:
    """With a biweight kernel of this standard deviation, up to a constant factor."""
    smooth = np.zeros(len(height))
    reach = deviation * 7**0.5
    low = 0
    for scan in range(len(height)):
        if height[scan] > 0:
            while times[low] <= times[scan] - reach:
                low += 1
            for other in range(low, len(height)):
                distance = (times[other] - times[scan]) / reach
                if distance >= 1:
                    break
                smooth[other] += height[scan] * steps[scan] * (1 - distance**2) ** 2
    return smooth


@kernel
def _next_peak(smooth: np.ndarray, first: int) -> tuple[int, int, int, int]:
    """The first peak from scan `first`: its start, apex and stop, and where the next may start."""
    apex = valley = first
    after = len(smooth)
    for scan in range(first, len(smooth)):
        deep = smooth[valley] < VALLEY * smooth[apex]
        if deep and smooth[valley] < VALLEY * smooth[scan]:
            after = valley + 1
            break
        if smooth[scan] > smooth[apex]:
            apex = valley = scan
        elif smooth[scan] < smooth[valley]:
            valley = scan
    start, stop = apex, apex + 1
    while start > first and smooth[start - 1] > FOOT * smooth[apex]:
        start -= 1
    while stop < after and smooth[stop] > FOOT * smooth[apex]:
        stop += 1
    return start, apex, stop, after


@kernel
def _integrate(
    height: np.ndarray,
    smooth: np.ndarray,
    times: np.ndarray,
    steps: np.ndarray,
    start: int,
    apex: int,
    stop: int,
    row: np.ndarray,
) -> None:
    area = squares = upper = moment = width = 0.0
    for scan in range(start, stop):
        area += height[scan] * steps[scan]
        squares += height[scan] ** 2 * steps[scan]
        above = (smooth[scan] - smooth[apex] / 2) * steps[scan]
        if above > 0:
            upper += above
            moment += above * times[scan]
            width += steps[scan]
    row[3], row[4], row[5], row[12] = moment / upper, width, area, squares / area


@kernel
def _is_cut_off(height: np.ndarray, start: int, stop: int, before: int, after: int) -> bool:
    """`before` and `after` count the run's scans outside the peak."""
    top = 0.0
    for scan in range(start, stop):
        top = max(top, height[scan])
    edge = max(height[start] * (before == 0), height[stop - 1] * (after == 0))
    return edge > PAST_APEX * top


@kernel
def _judge(
    traces: np.ndarray,
    smooth: np.ndarray,
    shares: np.ndarray,
    main: int,
    second: int,
    start: int,
    stop: int,
    row: np.ndarray,
) -> None:
    """How well the peak fits the ion. Scans weigh by the trace, so that its flanks matter less."""
    sums = np.zeros(TRACE_ROWS)
    both = product = main_squares = second_squares = 0.0
    for scan in range(start, stop):
        for trace in range(TRACE_ROWS):
            sums[trace] += traces[trace, scan] * smooth[scan]
        both += traces[main, scan] * traces[second, scan] > 0
        product += traces[main, scan] * traces[second, scan]
        main_squares += traces[main, scan] ** 2
        second_squares += traces[second, scan] ** 2
    total = fit = expected_squares = 0.0
    squares = sums[BELOW] ** 2
    for isotope in range(ISOTOPES):
        total += sums[isotope]
        fit += sums[isotope] * shares[isotope]
        squares += sums[isotope] ** 2
        expected_squares += shares[isotope] ** 2
    row[6], row[7] = sums[BELOW + 1] / total, sums[BELOW + 2] / total
    row[8] = 1 - fit / (squares * expected_squares) ** 0.5
    row[9] = 1 - product / (main_squares * second_squares) ** 0.5 if both else 1.0
    row[10] = both
