"""What do pairs of fragments find in a run without survey scans, and is it true?

    python benchmarks/unsurveyed.py --work DIR

Real runs are searched with their survey scans withheld, as if they had been converted to MGF. The
scans then say which paired ions were there, and shuffled proteins how many matches are false.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import config_of, write_shuffled
from datasets import unpack

from protid import stages
from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.spectra.read import read_scans, read_spectra
from protid.stats.pfd import soric_pfd

SETS = ("tmt_erwinia", "human_velos", "shewanella")
STATED_PFD = 0.01
SAME_PPM = 10
WRONG_DA = 10.005  # as crowded a place as the true one
CUTOFFS = (0.1, 0.01)


def searched(config, runs):
    """The target matches, best first, with their `pfd`, and the number of spectra."""
    index = stages.digest(stages.read_database(config), config)
    found = [stages.search(run, index) for run in runs]
    matches = pd.concat(x.matches.assign(run=number) for number, x in enumerate(found))
    matches = matches[~matches["decoy"]].sort_values("log10_e_value")
    spectra = sum(x.account["spectra"]["searched"] for x in found)
    pfd = soric_pfd(matches["log10_e_value"].to_numpy(), spectra)
    return matches.assign(sequence=matches["sequence"].str.replace("I", "L"), pfd=pfd), spectra


def peptides_in(matches, spectra):
    best = matches.drop_duplicates("sequence")["log10_e_value"].to_numpy()
    return np.sum(soric_pfd(best, spectra) <= STATED_PFD)


def in_surveys(matches, paths, moved_da):
    """The share whose first two isotopes are in the survey scan before or after their spectrum."""
    seen = []
    for number, path in enumerate(paths):
        surveys = list(read_scans(Path(path), [1]))
        positions = [scan.position for scan in surveys]
        for match in matches[matches["run"] == number].itertuples():
            mass_da = match.peptide_mass_da + moved_da + np.array([[0], [ISOTOPE_SPACING_DA]])
            mz, after = (
                mass_da / match.charge + PROTON_DA,
                np.searchsorted(positions, match.position),
            )
            seen.append(
                any(
                    (np.abs(scan.mz / mz - 1) < 1e-6 * SAME_PPM).any(axis=1).all()
                    for scan in surveys[max(after - 1, 0) : after + 1]
                )
            )
    return np.mean(seen)


def trapped(name, work, runs, seeds):
    """[cutoff, ·]: matches to a shuffled copy of each protein: seen, stated, and to paired ions."""
    config, traps, counts = config_of(name, work), work / "shuffled.fasta", []
    database = stages.read_database(config)
    real = database.residues.tobytes().decode().replace("I", "L")
    for seed in range(1, seeds + 1):
        write_shuffled(database, traps, np.random.default_rng(seed))
        matches, spectra = searched(
            config_of(name, work, {"database": [*config.database, traps]}), runs
        )
        matches = matches[matches["log10_e_value"] <= np.log10(max(CUTOFFS))]
        foreign = {x for x in matches["sequence"].unique() if x not in real}
        false = matches[matches["sequence"].isin(foreign)]
        within = [false[false["log10_e_value"] <= np.log10(x)] for x in CUTOFFS]
        counts.append(
            [
                [len(own), spectra * cutoff / 2, np.sum(own["precursor"] > 0)]
                for own, cutoff in zip(within, CUTOFFS, strict=True)
            ]
        )
    return np.sum(counts, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--work", type=Path, required=True, help="folder for the unpacked data")
    parser.add_argument("--seeds", type=int, default=6, help="of the shuffled proteins")
    options = parser.parse_args()
    unpack(options.work)
    for name in SETS:
        config = config_of(name, options.work)
        withheld = [read_spectra(Path(path)) for path in config.spectra]
        stated = searched(config_of(name, options.work, {"second_precursors": False}), withheld)
        paired = searched(config, withheld)
        surveyed = searched(config, [stages.read_spectra(path) for path in config.spectra])
        counts = (f"{peptides_in(*x):,}" for x in (stated, paired, surveyed))
        print(f"\n{name}. Peptides by stated, paired and surveyed precursors: {', '.join(counts)}")
        passing = paired[0].query("pfd <= @STATED_PFD")
        first, second = (passing[(passing["precursor"] > 0) == x] for x in (False, True))
        print(
            f"The survey scans show {in_surveys(second, config.spectra, 0):.0%} of {len(second)} "
            f"paired ions, {in_surveys(second, config.spectra, WRONG_DA):.0%} of them at a wrong "
            f"mass, and {in_surveys(first, config.spectra, 0):.0%} of the stated ones."
        )
        for cutoff, (seen, expected, own) in zip(
            CUTOFFS, trapped(name, options.work, withheld, options.seeds), strict=True
        ):
            print(
                f"Shuffled proteins at E <= {cutoff}: {seen / expected:.2f} of the stated number "
                f"({seen:.0f}, of which {own:.0f} to paired ions)",
                flush=True,
            )


if __name__ == "__main__":
    main()
