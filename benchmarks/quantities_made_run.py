"""Make a second run from a real one, with a known fate for each identified peptide."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyopenms

PROTON_DA, ISOTOPE_DA = 1.00727647, 1.0033548
FACTORS = [0.25, 0.5, 1, 1, 1, 1, 2, 4]
EDITED_PPM, EDITED_SECONDS = 12, 120  # around a peptide's isotopes, and around its matches
INTENSITY_NOISE, MZ_NOISE_PPM = 0.15, 1.5  # standard deviations for each peak; the first in ln


def unpacked(source: Path, folder: Path) -> Path:
    target = folder / source.name.removesuffix(".gz")
    if not target.exists():
        with gzip.open(source) as packed, target.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
    return target


def load(path: Path) -> pyopenms.MSExperiment:
    run = pyopenms.MSExperiment()
    pyopenms.MzMLFile().load(str(path), run)
    return run


def warped(seconds: np.ndarray | float) -> np.ndarray | float:
    return 40 + 1.04 * seconds + 45 * np.sin(seconds / 400)


def stretch(seconds: np.ndarray) -> np.ndarray:
    """How many times wider the warp makes a peak."""
    return warped(seconds + 0.5) - warped(seconds - 0.5)


def make_run(
    source: Path,
    psms: pd.DataFrame,
    target: Path,
    removed: float,
    jitter_scans: float,
    seed: int,
    keeps_areas: bool = False,
) -> pd.Series:
    """Write the run, and return each peptide form's factor: 0 for one that is removed.

    A form's traces also move by a normal number of scans, as no two real runs align exactly.
    The warp keeps the peaks' heights, as a slower flow does, or with `keeps_areas` lowers them as
    it widens them, as a flatter gradient does.
    """
    rng = np.random.default_rng(seed)
    spectra = load(source).getSpectra()
    surveys = [spectrum for spectrum in spectra if spectrum.getMSLevel() == 1]
    times = np.array([spectrum.getRT() for spectrum in surveys])
    peaks = [spectrum.get_peaks() for spectrum in surveys]
    floor = np.array([intensity.min(initial=np.inf) for _, intensity in peaks])
    scan = np.repeat(np.arange(len(peaks)), [len(mz) for mz, _ in peaks])
    mz, intensity = (np.concatenate(arrays).astype(float) for arrays in zip(*peaks, strict=True))
    order = np.argsort(mz)
    scan, mz, intensity = scan[order], mz[order], intensity[order]

    forms = psms.groupby("peptide")
    factors = pd.Series(rng.choice(FACTORS, forms.ngroups), list(forms.groups), float)
    factors[rng.random(len(factors)) < removed] = 0
    # A peak that two forms could own goes to the one that it is nearer to, in time and in mass.
    owner, nearest = np.full(len(mz), -1), np.full(len(mz), np.inf)
    for number, (_, matches) in enumerate(forms):
        own, distance = _own_peaks(matches, mz, scan, times)
        nearer = distance < nearest[own]
        owner[own[nearer]], nearest[own[nearer]] = number, distance[nearer]
    intensity *= np.append(factors, 1)[owner]
    moves = rng.normal(0, jitter_scans, len(factors)).round().astype(int)
    scan = np.clip(scan + np.append(moves, 0)[owner], 0, len(times) - 1)
    if keeps_areas:
        intensity /= stretch(times)[scan]
    intensity *= np.exp(rng.normal(0, INTENSITY_NOISE, len(mz)))
    mz *= 1 + 1e-6 * rng.normal(0, MZ_NOISE_PPM, len(mz))
    kept = np.flatnonzero(intensity >= floor[scan])
    kept = kept[np.lexsort((mz[kept], scan[kept]))]
    parts = np.split(kept, np.searchsorted(scan[kept], np.arange(1, len(times))))
    for survey, own in zip(surveys, parts, strict=True):
        survey.set_peaks((mz[own], intensity[own].astype(np.float32)))

    gone = set(psms["spectrum_id"][psms["peptide"].map(factors) == 0])
    made = load(source)
    made.clear(False)
    for spectrum in spectra:
        if spectrum.getMSLevel() == 1 or (
            rng.random() < 0.5 and spectrum.getNativeID() not in gone
        ):
            spectrum.setRT(float(warped(spectrum.getRT())))
            made.addSpectrum(spectrum)
    pyopenms.MzMLFile().store(str(target), made)
    return factors


def _own_peaks(
    matches: pd.DataFrame, mz: np.ndarray, scan: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The peaks that may be a form's isotopes, and how far from certain that is."""
    mass_da = matches["peptide_mass_da"].iloc[0] * (1 + 1e-6 * matches["mass_error_ppm"].median())
    peaks, distances = [], []
    for charge in matches["charge"].unique():
        for isotope in range(6):
            centre = (mass_da + isotope * ISOTOPE_DA) / charge + PROTON_DA
            edges = centre * (1 + 1e-6 * EDITED_PPM * np.array([-1, 1]))
            near = np.arange(*np.searchsorted(mz, edges))
            apart = np.abs(times[scan[near], None] - matches["rt_seconds"].to_numpy()).min(axis=1)
            distance = apart / 10 + np.abs(mz[near] / centre - 1) / 4e-6 + isotope / 2
            peaks.append(near[apart < EDITED_SECONDS])
            distances.append(distance[apart < EDITED_SECONDS])
    return np.concatenate(peaks), np.concatenate(distances)
