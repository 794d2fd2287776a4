"""Run Sage on a set, through sagepy, and count its raw and rescored matches."""

import json
from pathlib import Path

import pandas as pd
from counting import DECOY_PREFIX, count, highest
from datasets import MAX_ISOTOPE_ERROR, MAX_VARIABLE_MODIFICATIONS, MISSED_CLEAVAGES, Dataset
from measuring import Cost, measure
from outcome import Outcome

DRIVER = Path(__file__).with_name("sage_driver.py")
CARBAMIDOMETHYL = "[UNIMOD:4]"
ON_CYSTEINE = {"Carbamidomethyl": CARBAMIDOMETHYL, "Methylthio": "45.987721"}
CHIMERIC_WINDOW = (3.5, "Da")  # takes in the other ions of the isolation window
OXIDATION = "[UNIMOD:35]"
TMT = "229.162932"  # by mass, since sagepy's Unimod table lacks it


def settings(
    dataset: Dataset, spectra: Path, fasta: Path, threads: int, chimeric: bool = False
) -> dict:
    labels = {"K": TMT, "^": TMT} if dataset.tmt else {}
    return {
        "spectra": str(spectra),
        "fasta": str(fasta),
        "threads": threads,
        "decoy_prefix": DECOY_PREFIX,
        "enzyme": dataset.enzyme,
        "chimeric": chimeric,
        "precursor_tolerance": CHIMERIC_WINDOW if chimeric else dataset.precursor_tolerance,
        "fragment_tolerance": dataset.fragment_tolerance,
        "max_isotope_error": 0 if chimeric else MAX_ISOTOPE_ERROR,
        "missed_cleavages": MISSED_CLEAVAGES,
        "min_length": dataset.min_length,
        "max_length": dataset.max_length,
        "fixed": {"C": ON_CYSTEINE[dataset.cysteine], **labels},
        "variable": {"M": [OXIDATION]},
        "max_variable": MAX_VARIABLE_MODIFICATIONS,
        # Ion traps resolve no isotopes, and their wide windows are quicker with large buckets.
        "deisotope": dataset.high_resolution,
        "bucket_size": 8192 if dataset.high_resolution else 32768,
        # Deisotoping turns fragments into singly charged ones.
        "max_fragment_charge": 1 if dataset.high_resolution else 2,
    }


def run(
    dataset: Dataset,
    spectra: Path,
    fasta: Path,
    folder: Path,
    threads: int,
    python: str,
    chimeric: bool = False,
) -> Outcome:
    settings_file = folder / "settings.json"
    settings_file.write_text(
        json.dumps(settings(dataset, spectra, fasta, threads, chimeric), indent=2)
    )
    measure([python, DRIVER, settings_file], folder / "log.txt")
    stages = json.loads((folder / "stages.json").read_text())
    matches = pd.read_csv(folder / "matches.tsv", sep="\t")
    raw = count(matches.assign(score=matches["hyperscore"]), ("spectrum_id", "rank"))
    rescored = count(matches.assign(score=matches["discriminant"]), ("spectrum_id", "rank"))
    split = ", ".join(f"{name} {stage['wall']:.1f} s" for name, stage in stages.items())
    note = f"raw {raw}; rescored {rescored}; {split}"
    label = "Sage, chimeric" if chimeric else "Sage"
    return Outcome(label, highest([raw, rescored]), cost_of(stages), note)


def cost_of(stages: dict) -> Cost:
    """Only the driver's three stages are charged: Sage's own command has no Python around them."""
    return Cost(
        wall_seconds=sum(stage["wall"] for stage in stages.values()),
        cpu_seconds=sum(stage["cpu"] for stage in stages.values()),
        peak_bytes=max(stage["peak_bytes"] for stage in stages.values()),
    )
