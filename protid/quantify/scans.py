"""What quantification needs of one run's scans, gathered while the file is read."""

import pickle
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from protid.basics.ragged import starts_of
from protid.spectra.centroid import pick_peaks
from protid.spectra.gather import SurveyGatherer
from protid.spectra.model import SurveyScans
from protid.spectra.read import read_scans, with_peaks_of_points
from protid.spectra.scan import MAX_INTENSITY, NO_ION, NO_PEAKS, Batch, Ion, Scan

REPORTER_REGION_MZ = 112.0, 136.5
MAX_SET_ASIDE_BYTES = 8 * 10**9  # beyond this, files are read a second time
THINNED = "survey_scans_thinned_to"  # among a run's figures
BYTES_PER_SURVEY_PEAK = 40  # as read, and in the index


class Fragmented(NamedTuple):
    """An MS2 or MS3 scan without its peaks, which is far quicker to set aside than a `Scan`."""

    native_id: str
    level: int
    position: int
    rt_seconds: float
    ion_mobility: float
    faims_volts: float
    ions: tuple[Ion, ...]
    filter_text: str

    @property
    def precursor(self) -> Ion:
        return self.ions[0] if self.ions else NO_ION


_FRAGMENTED = attrgetter(*Fragmented._fields)


@dataclass(frozen=True)
class RunScans:
    surveys: SurveyScans
    fragments: list[Fragmented]  # if asked for
    # Their peaks in the reporter region, as a ragged array.
    peak_start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    thinned_to: int = 0  # peaks in a survey scan, if memory did not hold them all


class Recorder:
    """Listens to a reader. Given a path, it sets the scans aside there, if the disk has room."""

    def __init__(self, reporters: bool, path: Path | None = None, most_peaks: int = 0) -> None:
        self.levels = (1, 2, 3) if reporters else (1,)
        self._path = path
        self._surveys = SurveyGatherer(most_peaks)
        self._fragments: list[Fragmented] = []
        self._mz: list[np.ndarray] = []
        self._intensity: list[np.ndarray] = []

    def add(self, scan: Scan) -> None:
        if scan.level == 1:
            self._surveys.add(Batch([], [scan], Counter()))
            return
        if scan.fault or scan.profile is not False:
            pick_peaks(scan := replace(scan))  # of the whole scan, as a second reading does
        low_mz, high_mz = REPORTER_REGION_MZ
        inside = (scan.mz > low_mz) & (scan.mz < high_mz)
        self._fragments.append(Fragmented._make(_FRAGMENTED(scan)))
        self._mz.append(scan.mz[inside])
        self._intensity.append(scan.intensity[inside])

    def scans(self) -> RunScans:
        """Once, as the recorder lets go of them."""
        start = starts_of(np.array([len(mz) for mz in self._mz], int))
        mz, intensity = (np.concatenate([NO_PEAKS, *x]) for x in (self._mz, self._intensity))
        sound = (intensity > 0) & (intensity <= MAX_INTENSITY)
        peaks = starts_of(sound)[start], mz[sound], intensity[sound].astype(np.float32)
        fragments, self._fragments, self._mz, self._intensity = self._fragments, [], [], []
        return RunScans(self._surveys.surveys(), fragments, *peaks, self._surveys.thinned_to)

    def close(self) -> None:
        # Traces need the weak peaks too. After the search, there is memory for more of them.
        if self._path is None or (self._surveys.thinned_to and self.levels == (1,)):
            return
        scans, folder = self.scans(), self._path.parent
        with suppress(OSError):
            used_bytes = 2 * scans.surveys.mz.nbytes
            used_bytes += sum(path.stat().st_size for path in folder.iterdir())
            if used_bytes < min(MAX_SET_ASIDE_BYTES, shutil.disk_usage(folder).free / 2):
                partial = self._path.with_suffix(".partial")
                with partial.open("wb") as stream:
                    pickle.dump(scans, stream, pickle.HIGHEST_PROTOCOL)
                partial.replace(self._path)


def run_scans(
    spectra: Path, reporters: bool, set_aside: Path | None, threads: int, spare_bytes: int = 0
) -> RunScans:
    """The scans that this process set aside during its search, or else read from the file."""
    if set_aside and set_aside.exists():
        with set_aside.open("rb") as stream:
            scans = pickle.load(stream)
        set_aside.unlink()
        return scans
    recorder = Recorder(reporters, None, 0 if reporters else spare_bytes // BYTES_PER_SURVEY_PEAK)
    for scan in read_scans(spectra, recorder.levels, threads=threads):
        recorder.add(with_peaks_of_points(scan))
    return recorder.scans()
