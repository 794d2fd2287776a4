"""Search the instruments' own files, and compare them with their converted twins.

    python benchmarks/vendor.py --work DIR [--timstof example_dda.d]

docs/inputs.md says how to get the timsTOF run. The exit status is 1 if a check fails.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from datasets import DATA, TMT, unpack
from protid_runs import read_table, search

from protid import Config, stages
from protid.protein.peptides import with_pfds
from protid.spectra.read import read_spectra

THERMO = DATA / "vendor" / "thermo"
FORMATS = DATA.parent / "formats"
YEAST = [str(DATA / "fasta" / "yeast.fasta.gz")]
MAX_PRECURSOR_PPM = 3  # a filter may state only two decimals
STATED_PFD = 0.01
MIN_SHARED_PEPTIDES = 0.95
MIN_TIMSTOF_PEPTIDES = 900
DECOY_E_VALUE = 0.1


class Run(NamedTuple):
    counts: dict[int, int]  # of scans, by level
    twin: Path | None = None
    settings: dict | None = None  # for a search of both


ORBITRAP = {"database": YEAST, "precursor_tolerance": "10 ppm", "fragment_tolerance": "20 ppm"}
ION_TRAP = {"database": [str(DATA / "fasta" / "crap.fasta.gz")], "precursor_tolerance": "25 ppm"}
RUNS = {
    "yeast_hcd": Run({1: 24, 2: 118}, THERMO / "yeast_hcd.mzML.gz", ORBITRAP),
    "bsa_ion_trap": Run(
        {1: 39, 2: 179},
        FORMATS / "v3.2_zlib_bsa.mzXML",
        ION_TRAP | {"fragment_tolerance": "0.5 Da"},
    ),
    "ethcd": Run({1: 1, 2: 5}, FORMATS / "thermo_ethcd.mzML"),
    "ltq_ft": Run({1: 14, 2: 34}, THERMO / "ltq_ft.mzML.gz"),
    "ltq_velos_ms3": Run({1: 58, 2: 28, 3: 13}),
    "yeast_tmt6": Run({1: 27, 2: 267}),
}


def report(name: str, holds: bool, finding: str) -> bool:
    print(f"{'ok  ' if holds else 'FAIL'} {name}: {finding}", flush=True)
    return holds


def peptides_in(path: Path, count: int, settings: dict) -> set[str]:
    """Those that pass in the first `count` spectra, since a longer run has other thresholds."""
    config, spectra = Config(spectra=[path], **settings), stages.read_spectra(path)
    emptied = np.minimum(spectra.peak_start, spectra.peak_start[count])
    index = stages.digest(stages.read_database(config), config)
    found = stages.search(replace(spectra, peak_start=emptied), index)
    matches = with_pfds(found.matches, found.account["spectra"]["searched"])
    return set(matches["sequence"][(matches["pfd"] <= STATED_PFD) & ~matches["decoy"]])


def thermo(name: str, run: Run) -> list[bool]:
    raw = THERMO / f"{name}.raw"
    ours = read_spectra(raw)
    counts = dict(sorted((ours.other_levels | {2: ours.ms2_count}).items()))
    checks = [report(name, counts == run.counts, f"scans by level {counts}, {len(ours)} usable")]
    if run.twin is None:
        return checks
    theirs = read_spectra(run.twin)
    own = np.searchsorted(ours.scan, theirs.scan)  # a twin may hold only the first scans
    miss_ppm = 1e6 * np.abs(ours.precursor_mz[own] / theirs.precursor_mz - 1).max()
    alike = np.array_equal(ours.charge_mask[own], theirs.charge_mask)
    alike &= np.array_equal(ours.mz[: len(theirs.mz)], theirs.mz)
    finding = f"{len(own)} precursors within {miss_ppm:.2f} ppm; charges and peaks equal: {alike}"
    checks.append(report(name, alike and miss_ppm < MAX_PRECURSOR_PPM, finding))
    if run.settings:
        from_raw, from_twin = (peptides_in(x, len(theirs), run.settings) for x in (raw, run.twin))
        both, either = len(from_raw & from_twin), len(from_raw | from_twin)
        holds = 0 < both >= MIN_SHARED_PEPTIDES * either
        finding = f"{either} peptides pass 1% in either file, and {both} in both"
        checks.append(report(name, holds, finding))
    return checks


def quantities(name: str, folder: Path) -> bool:
    table = folder / "results" / "protein_quantities.tsv"
    rows = len(pd.read_csv(table, sep="\t")) if table.exists() else 0
    return report(name, rows > 0, f"{rows} proteins have quantities")


def reporters(folder: Path) -> bool:
    fixed = ["Carbamidomethyl (C)", *TMT]
    config = {"spectra": [str(THERMO / "yeast_tmt6.raw")], "modifications": {"fixed": fixed}}
    search(config | ORBITRAP | {"quantify": "TMT6plex"}, folder)
    return quantities("yeast_tmt6", folder)


def timstof(path: Path, database: Path, folder: Path) -> list[bool]:
    config = {"spectra": [str(path.resolve())], "database": [str(database.resolve())]}
    cost = search(config | {"quantify": "label_free", "write_decoys": True, "max_pfd": 1}, folder)
    peptides, matches = read_table(folder, "peptides"), read_table(folder, "psms")
    passing = peptides[peptides["pfd"] <= 0.01]
    targets, decoys = np.sum(~passing["decoy"]), np.sum(passing["decoy"])
    found = np.sum(matches["decoy"] & (matches["log10_e_value"] <= np.log10(DECOY_E_VALUE)))
    stated = DECOY_E_VALUE * read_spectra(path).ms2_count
    return [
        report(
            "timsTOF",
            targets >= MIN_TIMSTOF_PEPTIDES,
            f"{targets} peptides and {decoys} decoys at 1%, in {cost.wall_seconds:.1f} s",
        ),
        report(
            "timsTOF",
            found <= 1.25 * stated,
            f"{found} decoy matches at E <= {DECOY_E_VALUE}, where {stated:.0f} are stated",
        ),
        quantities("timsTOF", folder),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--work", type=Path, required=True, help="where the data are unpacked")
    parser.add_argument("--timstof", type=Path, help="the HeLa run's .d folder")
    options = parser.parse_args()
    unpack(options.work)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        checks = [check for name, run in RUNS.items() for check in thermo(name, run)]
        checks.append(reporters(folder / "tmt"))
        if options.timstof:
            checks += timstof(options.timstof, options.work / "human.fasta", folder / "timstof")
    return int(not all(checks))


if __name__ == "__main__":
    sys.exit(main())
