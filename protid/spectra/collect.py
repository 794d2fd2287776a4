"""Check and clean the scans of any format, and gather the searchable ones in flat arrays."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from protid.basics.ragged import owners_of, starts_of
from protid.spectra.centroid import centroid, looks_like_profile, sorted_points
from protid.spectra.joining import in_file_order
from protid.spectra.model import Activation, Spectra
from protid.spectra.parsing.binary import TOO_MANY_PEAKS
from protid.spectra.scan import (
    MAX_CHARGE,
    MAX_INTENSITY,
    MAX_MZ,
    MAX_PEAKS,
    MAX_PRECURSORS,
    MAX_TARGETED_WINDOW_MZ,
    NO_PEAKS,
    Batch,
    Reading,
    Scan,
    ScanTable,
    scan_number_in,
)

SAME_PRECURSOR = 10e-6  # relative
_WAITING_PEAKS = 200_000  # cleaning many spectra at once spares most calls to NumPy
_FLAGS_CHECKED = 50
_MOST_PER_SECOND, _LONGEST_SECONDS = 400, 24 * 3600  # beyond any instrument and any gradient
_TIMES_CHECKED_FROM = 1000


@dataclass(frozen=True)
class _Part:
    """Some of a file's searchable spectra, with these fields as in `Spectra`."""

    native_id: list[str]
    title: list[str]
    position: np.ndarray
    scan: np.ndarray
    rt_seconds: np.ndarray
    ion_mobility: np.ndarray
    faims_volts: np.ndarray
    activation: np.ndarray
    precursor_mz: np.ndarray
    charge_mask: np.ndarray
    window_mz: np.ndarray
    peak_start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray


class Collector:
    """Takes every scan of a file, and accounts for each."""

    def __init__(self) -> None:
        self._parts: list[_Part] = []
        self._waiting: list[Scan] = []
        self._waiting_peaks = 0
        self._stated: list[tuple[int, float, int]] = []  # further precursors: position, m/z, charge
        self._skipped: Counter[str] = Counter()
        self._first_faulty: dict[str, str] = {}
        self._other_levels: Counter[int] = Counter()
        self._centroided = self._ion_trap = 0

    def add(self, batch: Batch) -> None:
        if batch.unread:
            self._other_levels += batch.unread
        for table in batch.tables:
            if table.level == 2:
                self._parts.append(_part_of_table(table))
                self._ion_trap += int(table.ion_trap.sum())
            else:
                self._other_levels[table.level] += len(table.position)
        for scan in batch.scans:
            self._add_scan(scan)

    def _add_scan(self, scan: Scan) -> None:
        self._ion_trap += scan.ion_trap and scan.level == 2
        if scan.level != 2:
            self._other_levels[scan.level] += 1
        elif reason := _skip_reason(scan):
            self._skipped[reason] += 1
            if scan.fault:
                self._first_faulty.setdefault(reason, scan.native_id)
        else:
            self._waiting.append(scan if scan.profile is False else self._as_centroids(scan))
            self._waiting_peaks += len(scan.mz)
            if self._waiting_peaks > _WAITING_PEAKS:
                self._clean_waiting()

    def _as_centroids(self, scan: Scan) -> Scan:
        mz, intensity = sorted_points(scan)
        if not looks_like_profile(mz, intensity, flagged=bool(scan.profile)):
            return scan
        self._centroided += 1
        mz, intensity = centroid(mz, intensity)
        return replace(scan, mz=mz, intensity=intensity)

    def _clean_waiting(self) -> None:
        """Drop impossible peaks, sort the rest, and skip the spectra that have none left."""
        scans, self._waiting, self._waiting_peaks = self._waiting, [], 0
        with np.errstate(all="ignore"):
            mz = np.concatenate([NO_PEAKS, *(scan.mz for scan in scans)], dtype=np.float64)
            intensity = np.concatenate([NO_PEAKS, *(x.intensity for x in scans)], dtype=np.float32)
        owner = np.repeat(np.arange(len(scans)), [len(scan.mz) for scan in scans])
        good = (mz > 0) & (mz <= MAX_MZ) & (intensity > 0) & (intensity <= MAX_INTENSITY)
        if not good.all():
            mz, intensity, owner = mz[good], intensity[good], owner[good]
        if np.any((mz[1:] < mz[:-1]) & (owner[1:] == owner[:-1])):
            order = np.lexsort((mz, owner))
            mz, intensity = mz[order], intensity[order]
        counts = np.bincount(owner, minlength=len(scans))
        self._skipped["no peaks"] += int(np.sum(counts == 0))
        scans = [scans[row] for row in np.flatnonzero(counts).tolist()]
        self._parts.append(_part_of_scans(scans, starts_of(counts[counts > 0]), mz, intensity))
        self._stated += [
            (scan.position, ion.mz, charge)
            for scan in scans
            for ion in scan.ions[1:]
            for charge in ion.charges or (0,)
            if 0 <= charge <= MAX_CHARGE
        ]

    def spectra(self, reading: Reading) -> Spectra:
        """The result, without further precursors."""
        self._clean_waiting()
        whole, self._parts = in_file_order(self._parts, ("mz", "intensity")), []
        native_ids = whole.native_id
        warnings = reading.warnings + self._warnings(whole)
        if repeats := len(native_ids) - len(set(native_ids)):
            native_ids = _made_unique(native_ids, whole.position.tolist())
            warnings.append(f"repeated spectrum ids had their position added: {repeats:,}")
        whole = replace(
            whole,
            native_id=native_ids,
            rt_seconds=np.where(np.isinf(whole.rt_seconds), np.nan, whole.rt_seconds),
            ion_mobility=np.where(
                np.isnan(whole.ion_mobility), whole.faims_volts, whole.ion_mobility
            ),
        )
        return Spectra(
            **vars(whole),
            second_start=np.zeros(len(native_ids) + 1, np.int64),
            second_mz=np.empty(0, np.float64),
            second_charge=np.empty(0, np.uint8),
            second_share=np.empty(0, np.float32),
            second_stated=np.empty(0, np.bool_),
            id_format=reading.id_format,
            skipped=dict(sorted((+self._skipped).items())),
            other_levels=dict(sorted((+self._other_levels).items())),
            warnings=warnings,
            ion_trap_spectra=self._ion_trap,
        )

    def _warnings(self, whole: _Part) -> list[str]:
        warnings = [
            f"spectra skipped for {reason}: {self._skipped[reason]:,}, the first is '{native_id}'"
            for reason, native_id in self._first_faulty.items()
        ]
        if self._centroided:
            warnings.append(f"profile MS2 spectra were centroided: {self._centroided:,}")
        wide = np.diff(whole.window_mz)[:, 0] > MAX_TARGETED_WINDOW_MZ
        if 2 * np.sum(wide & (whole.charge_mask == 0)) > len(wide):
            warnings.append(
                "most MS2 spectra have a wide isolation window and no charge, as in a DIA run; "
                "protid is made for data-dependent (DDA) runs, and will miss most peptides"
            )
        times = whole.rt_seconds[np.isfinite(whole.rt_seconds)]
        span_seconds = np.ptp(times) if len(times) >= _TIMES_CHECKED_FROM else 0
        if 0 < span_seconds < len(times) / _MOST_PER_SECOND or span_seconds > _LONGEST_SECONDS:
            warnings.append(
                f"{len(times):,} MS2 spectra span {span_seconds:,.0f} s, so the file may give its "
                "times in the wrong unit or in none; rt_seconds and quantities would be wrong, "
                "and converting the raw file again cures that"
            )
        # A mark for centroids is trusted, and a sample tells whether to warn.
        rows = range(0, len(whole.position), len(whole.position) // _FLAGS_CHECKED + 1)
        sample = [slice(*whole.peak_start[row : row + 2]) for row in rows]
        doubted = sum(looks_like_profile(whole.mz[x], whole.intensity[x], False) for x in sample)
        if 2 * doubted > len(sample):
            warnings.append(
                "MS2 spectra are marked as centroided, and were taken so, but look like profile "
                "data; if few match, convert the raw file again with peak picking"
            )
        return warnings

    def with_stated_precursors(self, spectra: Spectra) -> Spectra:
        """Put the further precursors that the file states before those from the survey scans."""
        if not self._stated:
            return replace(spectra, second_stated=np.zeros(len(spectra.second_mz), np.bool_))
        positions, mzs, charges = zip(*self._stated, strict=True)
        owners = np.searchsorted(spectra.position, positions)
        new = np.ones(len(spectra.second_mz), np.bool_)
        for spectrum, mz, charge in zip(owners.tolist(), mzs, charges, strict=True):
            own = slice(*spectra.second_start[spectrum : spectrum + 2])
            same_mz = np.abs(spectra.second_mz[own] / mz - 1) <= SAME_PRECURSOR
            new[own] &= ~(same_mz & (spectra.second_charge[own] == charge))
        owner = np.append(owners, owners_of(spectra.second_start)[new])
        return spectra.with_second_precursors(
            owner,
            np.append(mzs, spectra.second_mz[new]),
            np.append(charges, spectra.second_charge[new]),
            np.append(np.ones(len(mzs)), spectra.second_share[new]),
            np.arange(len(owner)) < len(mzs),
        )


def _part_of_scans(
    scans: list[Scan], peak_start: np.ndarray, mz: np.ndarray, intensity: np.ndarray
) -> _Part:
    return _Part(
        native_id=[scan.native_id for scan in scans],
        title=[scan.title for scan in scans],
        position=np.array([scan.position for scan in scans], np.int64),
        scan=np.array([scan.number for scan in scans], np.int64),
        rt_seconds=np.array([scan.rt_seconds for scan in scans], np.float64),
        ion_mobility=np.array([scan.ion_mobility for scan in scans], np.float64),
        faims_volts=np.array([scan.faims_volts for scan in scans], np.float64),
        activation=np.array([scan.activation for scan in scans], np.uint8),
        precursor_mz=np.array([scan.precursor_mz for scan in scans], np.float64),
        charge_mask=np.array([_charge_mask(scan.charges) for scan in scans], np.uint32),
        window_mz=np.array([scan.window_mz or (np.nan, np.nan) for scan in scans]).reshape(-1, 2),
        peak_start=peak_start,
        mz=mz,
        intensity=intensity,
    )


def _part_of_table(table: ScanTable) -> _Part:
    count = len(table.position)
    return _Part(
        title=[""] * count,
        scan=np.fromiter(map(scan_number_in, table.native_id), np.int64, count),
        activation=np.full(count, Activation.COLLISION, np.uint8),
        charge_mask=(1 << table.charge & ~1).astype(np.uint32),
        **{name: column for name, column in vars(table).items() if name in _Part.__annotations__},
    )


def _skip_reason(scan: Scan) -> str:
    if scan.fault:
        return scan.fault
    if len(scan.mz) == 0:
        return "no peaks"
    if len(scan.mz) > MAX_PEAKS:
        return TOO_MANY_PEAKS
    if not scan.ions:
        return "no precursor"
    if len(scan.ions) > MAX_PRECURSORS:
        return f"more than {MAX_PRECURSORS} precursors"
    if scan.negative or (scan.charges and max(scan.charges) < 0):
        return "negative charge"
    if scan.charges and not _charge_mask(scan.charges):
        return f"charge above {MAX_CHARGE}"
    return ""


def _charge_mask(charges: tuple[int, ...]) -> int:
    mask = 0
    for charge in charges:
        if 0 < charge <= MAX_CHARGE:
            mask |= 1 << charge
    return mask


def _made_unique(native_ids: list[str], positions: list[int]) -> list[str]:
    unique: dict[str, None] = {}
    for native_id, position in zip(native_ids, positions, strict=True):
        while native_id in unique:
            native_id += f" index={position}"
        unique[native_id] = None
    return list(unique)
