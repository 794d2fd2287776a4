"""The benchmark sets, and the search settings that every engine shares."""

import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

MISSED_CLEAVAGES = 2
MAX_VARIABLE_MODIFICATIONS = 2
MAX_ISOTOPE_ERROR = 1
TMT = ["TMT6plex (K)", "TMT6plex (N-term)"]


class Tolerance(NamedTuple):
    width: float
    unit: str  # "ppm" or "Da"

    def __str__(self) -> str:
        return f"{self.width:g} {self.unit}"


def ppm(width: float) -> Tolerance:
    return Tolerance(width, "ppm")


def dalton(width: float) -> Tolerance:
    return Tolerance(width, "Da")


@dataclass(frozen=True)
class Dataset:
    """Spectra, a database and the settings that suit them."""

    name: str
    pattern: str  # a glob under the data folder, or under the work folder if `packed`
    database: str
    precursor_tolerance: Tolerance
    fragment_tolerance: Tolerance
    packed: bool = False
    tmt: bool = False
    cysteine: str = "Carbamidomethyl"
    enzyme: str = "trypsin/P"
    specificity: str = "full"
    min_length: int = 7
    max_length: int = 40
    max_memory: str | None = None
    peers: tuple[str, ...] = ("comet", "sage", "chimeric")

    @property
    def high_resolution(self) -> bool:
        return self.fragment_tolerance.unit == "ppm"

    def spectra(self, work: Path) -> list[Path]:
        return sorted((work if self.packed else DATA).resolve().glob(self.pattern))

    def fasta(self, work: Path) -> Path:
        return work.resolve() / f"{self.database}.fasta"


_ERWINIA = Dataset(
    "tmt_erwinia",
    "tmt_erwinia/*.mzML.gz",
    "erwinia",
    ppm(20),
    ppm(20),
    tmt=True,
    cysteine="Methylthio",
)
_HUMAN_VELOS = Dataset("human_velos", "human_velos/*.mzML.gz", "human", ppm(20), ppm(20))
# Sage's fragment index of these search spaces would need many times the memory allowed.
_WIDE_SEARCH = replace(_HUMAN_VELOS, max_memory="4 GB", peers=("comet",))

DATASETS = {
    dataset.name: dataset
    for dataset in [
        _ERWINIA,
        replace(_ERWINIA, name="erwinia_trap", database="erwinia_trap"),
        _HUMAN_VELOS,
        Dataset("shewanella", "shewanella/*.mzXML", "shewanella", ppm(20), ppm(20)),
        Dataset("ups2", "ups2/*.mgf.gz", "human", ppm(50), ppm(50)),
        Dataset("bsa", "bsa/*.mzML.gz", "standards_trap", ppm(10), dalton(0.5)),
        Dataset("ecoli_small", "ecoli_lowres/Ecoli_MS2_small.*", "ecoli", ppm(20), dalton(0.5)),
        Dataset("ecoli_1000", "ecoli_lowres/Test1000Ecoli.*", "ecoli", dalton(0.5), dalton(0.4)),
        Dataset("human_tmt", "human_tmt/*.mgf.gz", "human", ppm(15), ppm(20), tmt=True),
        Dataset(
            "large_run",
            "large_part*.mzML",
            "three_species_trap",
            ppm(10),
            ppm(20),
            packed=True,
            peers=("comet", "sage"),
        ),
        replace(_WIDE_SEARCH, name="human_velos_semi", specificity="semi"),
        replace(
            _WIDE_SEARCH,
            name="human_velos_nonspecific",
            specificity="none",
            min_length=8,
            max_length=14,
        ),
    ]
}


def unpack(work: Path) -> None:
    """Write the combined databases and the large run into `work`, unless they are there."""
    if not DATA.is_dir():
        raise SystemExit(f"The benchmark data are missing: {DATA} is not a folder.")
    has_databases = all(dataset.fasta(work).exists() for dataset in DATASETS.values())
    parts = len(list(DATA.glob("large_run/*.npz.xz")))
    if not has_databases or len(DATASETS["large_run"].spectra(work)) < parts:
        subprocess.run([sys.executable, DATA / "unpack.py", work], check=True)


def protid_config(dataset: Dataset, work: Path, output: Path, threads: int = 2) -> dict:
    """The contents of protid's run.yaml for a set whose data are unpacked in `work`."""
    labels = TMT if dataset.tmt else []
    config = {
        "spectra": [str(path) for path in dataset.spectra(work)],
        "database": [str(dataset.fasta(work))],
        "output": str(output.resolve()),
        "precursor_tolerance": str(dataset.precursor_tolerance),
        "fragment_tolerance": str(dataset.fragment_tolerance),
        "isotope_errors": list(range(MAX_ISOTOPE_ERROR + 1)),
        "digest": {
            "enzyme": dataset.enzyme,
            "missed_cleavages": MISSED_CLEAVAGES,
            "min_length": dataset.min_length,
            "max_length": dataset.max_length,
            "specificity": dataset.specificity,
        },
        "modifications": {
            "fixed": [f"{dataset.cysteine} (C)", *labels],
            "variable": ["Oxidation (M)"],
            "max_variable": MAX_VARIABLE_MODIFICATIONS,
        },
        "threads": threads,
    }
    if dataset.max_memory:
        config["max_memory"] = dataset.max_memory
    return config


def shuffled_sequence(sequence: str, rng: np.random.Generator) -> str:
    return rng.permutation(np.frombuffer(sequence.encode(), np.uint8)).tobytes().decode()
