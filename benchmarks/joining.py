"""Join a set's spectra into the one indexed mzML file that the peers read.

Comet digests the database anew for each file, Sage reads no mzXML, and both need spectrum
identifiers that do not repeat.
"""

import gzip
from collections.abc import Iterator
from pathlib import Path

import pyopenms as oms
from datasets import Dataset
from pyteomics import mgf


def read_mgf(path: Path) -> Iterator[oms.MSSpectrum]:
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rt", encoding="latin-1") as stream:
        for entry in mgf.MGF(stream, read_charges=False):
            header = entry["params"]
            precursor = oms.Precursor()
            precursor.setMZ(header["pepmass"][0])
            charges = header.get("charge", [])
            # A list of charges says that the charge is unknown; each peer then tries its own.
            if len(charges) == 1:
                precursor.setCharge(int(charges[0]))
            spectrum = oms.MSSpectrum()
            spectrum.setMSLevel(2)
            spectrum.setRT(float(header.get("rtinseconds", 0)))
            spectrum.setPrecursors([precursor])
            spectrum.set_peaks((entry["m/z array"], entry["intensity array"]))
            yield spectrum


def read_xml(path: Path) -> Iterator[oms.MSSpectrum]:
    run = oms.MSExperiment()
    reader = oms.MzXMLFile() if ".mzXML" in path.suffixes else oms.MzMLFile()
    reader.load(str(path), run)
    return (spectrum for spectrum in run if spectrum.getMSLevel() == 2)


def write_joined(sources: list[Path], target: Path) -> None:
    """Write the MS2 spectra of centroided files to `target`, with scans numbered from 1."""
    joined = oms.MSExperiment()
    for source in sources:
        for spectrum in read_mgf(source) if ".mgf" in source.suffixes else read_xml(source):
            spectrum.setNativeID(f"controllerType=0 controllerNumber=1 scan={joined.size() + 1}")
            spectrum.setType(oms.SpectrumSettings.SpectrumType.CENTROID)
            spectrum.sortByPosition()
            joined.addSpectrum(spectrum)
    # Left uncompressed, which is the quickest form for the peers to read.
    oms.MzMLFile().store(str(target), joined)


def joined_spectra(dataset: Dataset, work: Path) -> Path:
    """The set's joined file, written on first use."""
    target = work / "joined" / f"{dataset.name}.mzML"
    if not target.exists():
        target.parent.mkdir(exist_ok=True)
        unfinished = target.with_suffix(".part.mzML")
        write_joined(dataset.spectra(work), unfinished)
        unfinished.rename(target)
    return target
