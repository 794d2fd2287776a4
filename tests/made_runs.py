"""Made-up runs with survey scans, in which every amount is known."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
import pyopenms
from simulated import (
    PROTON,
    WATER,
    peptides_of,
    random_proteins,
    residue_masses,
    spectrum,
    write_fasta,
)

import protid
from protid.quantify.measured import with_ion_masses
from protid.quantify.scans import Recorder
from protid.spectra.scan import Ion, Scan

SPACING = 1.0033548
SCAN_SECONDS, PEAK_DEVIATION_SECONDS, RUN_SECONDS = 2.0, 4.0, 600
PROTEINS = random_proteins(300, seed=5)


@dataclass(frozen=True)
class Eluting:
    sequence: str
    seconds: float
    amount: float  # all isotopes' area
    charge: int = 2
    peptide: str = ""  # ProForma, if it is modified
    shifts: dict = field(default_factory=dict)  # in Da, by place in the sequence
    identified: bool = True
    volts: float = np.nan
    mobility: float = np.nan
    reporters: dict = field(default_factory=dict)  # shares of its tags, by m/z

    @cached_property
    def mass(self):
        return residue_masses(self.sequence, self.shifts).sum() + WATER

    @property
    def mz(self):
        return self.mass / self.charge + PROTON

    def height(self, seconds):
        z = (seconds - self.seconds) / PEAK_DEVIATION_SECONDS
        return self.amount * np.exp(-z * z / 2) / (PEAK_DEVIATION_SECONDS * np.sqrt(2 * np.pi))


@cache
def envelope(sequence):
    formula = pyopenms.AASequence.fromString(sequence).getFormula()
    pattern = formula.getIsotopeDistribution(pyopenms.CoarseIsotopePatternGenerator(8))
    return np.array([peak.getIntensity() for peak in pattern.getContainer()])


def sample(proteins=12, seed=0):
    """The peptides of the first proteins, each at a time and in an amount of its own."""
    rng = np.random.default_rng(seed)
    sequences = peptides_of(dict(list(PROTEINS.items())[:proteins]))
    return [Eluting(x, rng.uniform(60, 500), 10 ** rng.uniform(6, 7.5)) for x in sequences]


def changed(ions, warp=lambda seconds: seconds, factor=lambda ion: 1, identified=lambda n: True):
    return [
        replace(x, seconds=warp(x.seconds), amount=x.amount * factor(x), identified=identified(n))
        for n, x in enumerate(ions)
        if factor(x)
    ]


def survey_scans(ions, rng, noise=0.05, chance_peaks=20):
    voltages = sorted({x.volts for x in ions if not np.isnan(x.volts)}) or [np.nan]
    times = np.arange(0, RUN_SECONDS, SCAN_SECONDS / len(voltages))
    mz = np.array([x.mz + np.arange(8) * SPACING / x.charge for x in ions])
    shares, volts = (
        np.array([envelope(x.sequence) for x in ions]),
        np.array([x.volts for x in ions]),
    )
    mobility = np.repeat([x.mobility for x in ions], 8).reshape(-1, 8)
    heights = np.array([x.height(times) for x in ions])
    for number, seconds in enumerate(times):
        voltage = voltages[number % len(voltages)]
        intensity = shares * heights[:, [number]]
        seen = (intensity > 200) & (np.isnan(voltage) | (volts == voltage))[:, None]
        own_mz = mz[seen] * (1 + rng.normal(3e-6, 1e-6, seen.sum()))
        own = intensity[seen] * np.exp(rng.normal(0, noise, seen.sum()))
        all_mz = np.append(own_mz, rng.uniform(400, 1400, chance_peaks))
        order = np.argsort(all_mz)
        scan = Scan("", 1, rt_seconds=seconds, faims_volts=voltage, profile=False, mz=all_mz[order])
        scan.intensity = np.append(own, rng.uniform(200, 600, chance_peaks))[order].astype("f4")
        if not np.isnan(mobility).all():
            scan.peak_mobility = np.append(mobility[seen], np.ones(chance_peaks))[order].astype(
                "f4"
            )
        yield scan


def fragment_scan(ion, ions, rng):
    """Its reporters come from every ion in the window, in proportion to what is isolated of it."""
    seconds, window = ion.seconds + 0.5, (ion.mz - 1.1, ion.mz + 1.1)
    _, mz, intensity = spectrum(ion.sequence, rng, ion.shifts)
    reporters = np.zeros(len(ion.reporters))
    for other in ions if ion.reporters else ():
        if abs(other.seconds - seconds) < 20 and abs(other.mz - ion.mz) < 6:
            inside = np.abs(other.mz + np.arange(8) * SPACING / other.charge - ion.mz) < 1.1
            isolated = other.height(seconds) * envelope(other.sequence)[inside].sum()
            reporters += np.array(list(other.reporters.values())) * isolated / 100
    mz = np.append(mz, rng.normal(list(ion.reporters), 2e-4) + 0.002)
    intensity = np.append(intensity, reporters * np.exp(rng.normal(0, 0.02, len(reporters))))
    scan = Scan("", 2, rt_seconds=seconds, faims_volts=ion.volts, ion_mobility=ion.mobility)
    scan.ions, scan.profile = (Ion(ion.mz * (1 + 3e-6), (ion.charge,), window),), False
    scan.mz, scan.intensity = np.sort(mz), intensity[np.argsort(mz)].astype("f4")
    return scan


class Run:
    def __init__(self, ions, seed=0, **options):
        rng = np.random.default_rng(seed)
        self.identified = [(x, fragment_scan(x, ions, rng)) for x in ions if x.identified]
        scans = [*survey_scans(ions, rng, **options), *(scan for _, scan in self.identified)]
        self.scans = sorted(scans, key=lambda scan: scan.rt_seconds)
        for position, scan in enumerate(self.scans):
            scan.position, scan.native_id = position, f"scan={position + 1}"

    def recorded(self):
        recorder = Recorder(reporters=True)
        for scan in self.scans:
            recorder.add(scan)
        return recorder.scans()

    def searched(self, folder, **settings):
        """Against `PROTEINS`, with the results in folder/out."""
        folder.mkdir(exist_ok=True)
        self.write(folder / "a.mzML")
        inputs = {
            "spectra": folder / "a.mzML",
            "database": write_fasta(folder / "db.fasta", PROTEINS),
        }
        return protid.run(protid.Config(**inputs, output=folder / "out", **settings))

    def write(self, path):
        run = pyopenms.MSExperiment()
        for scan in self.scans:
            made = pyopenms.MSSpectrum()
            made.setMSLevel(scan.level)
            made.setRT(float(scan.rt_seconds))
            made.setNativeID(scan.native_id)
            if not np.isnan(scan.faims_volts):
                made.setDriftTime(scan.faims_volts)
                made.setDriftTimeUnit(pyopenms.DriftTimeUnit.FAIMS_COMPENSATION_VOLTAGE)
                acquisitions = pyopenms.AcquisitionInfo()  # without one, no voltage is written
                acquisitions.push_back(pyopenms.Acquisition())
                made.setAcquisitionInfo(acquisitions)
            made.set_peaks((scan.mz, scan.intensity))
            for ion in scan.ions:
                precursor = pyopenms.Precursor()
                precursor.setMZ(ion.mz)
                precursor.setCharge(ion.charges[0])
                precursor.setIsolationWindowLowerOffset(1.1)
                precursor.setIsolationWindowUpperOffset(1.1)
                made.setPrecursors([precursor])
            run.addSpectrum(made)
        pyopenms.MzMLFile().store(str(path), run)
        return path


def matches_of(runs):
    """As the pipeline hands them over, had the search found every fragmented ion."""
    rows = [
        {
            "run": number,
            "file": f"run{number}",
            "spectrum_id": scan.native_id,
            "position": scan.position,
            "precursor": 0,
            "rt_seconds": scan.rt_seconds,
            "ion_mobility": ion.volts if np.isnan(ion.mobility) else ion.mobility,
            "peptide": ion.peptide or ion.sequence,
            "sequence": ion.sequence,
            "charge": ion.charge,
            "peptide_mass_da": ion.mass,
            "mass_shift_da": np.nan,
            "mass_error_ppm": 3.0,
        }
        for number, run in enumerate(runs)
        for ion, scan in run.identified
    ]
    table = pd.DataFrame(rows)
    row = pd.factorize(table["sequence"])[0]
    return with_ion_masses(table.assign(peptide_row=row, group=row))


def measuring(runs):
    def measure_runs(measure, requests):
        answers = [measure(x.recorded(), y, 1) for x, y in zip(runs, requests, strict=True)]
        return [answer.copy for answer in answers]

    return measure_runs


def names_of(runs):
    return [f"run{number}" for number in range(len(runs))]
