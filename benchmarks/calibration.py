"""Are the E-values true? Count false matches and proteins against what they promise.

python benchmarks/calibration.py --work DIR [PART ...]
"""

import argparse
import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from datasets import DATA, DATASETS, TMT, protid_config, shuffled_sequence, unpack
from protid_runs import overridden

from protid import Config, stages
from protid.basics.progress import Progress
from protid.basics.ragged import owners_of
from protid.digest.fasta import read_proteins
from protid.pipeline.inputs import spectrum_files
from protid.pipeline.run import search
from protid.report.calibration.truth import false_hits, foreign_proteins, residue_share
from protid.report.calibration.verdict import entrapment_estimate, seen_and_expected
from protid.stats.calibration import combined_entrapment_pfd

SMALL_SETS = [
    "tmt_erwinia",
    "human_velos",
    "shewanella",
    "ups2",
    "bsa",
    "ecoli_small",
    "ecoli_1000",
    "human_tmt",
]
EXPERIMENTS = {
    "semi-specific": {"digest.specificity": "semi"},
    "Asp-N": {"digest.enzyme": "Asp-N"},
    "phospho": {"modifications.variable": ["Oxidation (M)", "Phospho (STY)"]},
}
UNUSUAL = {
    "variable TMT": {
        "modifications.fixed": ["Methylthio (C)"],
        "modifications.variable": [*TMT, "Oxidation (M)"],
        "modifications.max_variable": 3,
    },
    "no TMT": {"modifications.fixed": ["Methylthio (C)"]},
    "phospho and deamidation": {"modifications.variable": ["Phospho (STY)", "Deamidated (NQ)"]},
    "semi-specific": {"digest.specificity": "semi"},
    **{name: {"digest.enzyme": name} for name in ("Lys-N", "Asp-N", "chymotrypsin")},
    "precursors within 2 Da": {"precursor_tolerance": "2 Da"},
    "fragments within 0.5 Da": {"fragment_tolerance": "0.5 Da"},
}
PAPER_METHODS = {
    **{score: {"score": score} for score in ("raid", "xcorr", "hyperscore", "kscore")},
    "dbs": {"score": "raid", "statistics": "dbs"},
    "evd": {"score": "raid", "statistics": "evd"},
}
SEEDS, FEWEST_SEEDS, ENOUGH_DECOYS = 100, 2, 120
SHIFTS_DA = (11, -11, 7, -7, 25, -25)


def config_of(name, work, overrides=None):
    settings = protid_config(DATASETS[name], work, work / "calibration")
    return Config(**overridden(settings, overrides or {}))


def findings_of(name, work, overrides=None):
    shutil.rmtree(work / "calibration", ignore_errors=True)
    return search(config_of(name, work, overrides), Progress(show=False), write=False)


def foreign_in(findings):
    traps = [DATA / "fasta" / f"{name}.fasta.gz" for name in ("pyrococcus", "sorangium")]
    return foreign_proteins(findings.database, read_proteins(traps))


def print_decoy_ratios(label, name, work, overrides, seeds):
    """The mean over decoy seeds. Returns the last findings, whose targets all seeds share."""
    ratios = []
    for seed in range(1, seeds + 1):
        findings = findings_of(name, work, overrides | {"decoy_seed": seed})
        checks = findings.summary["decoy_check"]["matches"][:3]
        ratios.append([check["seen"] / check["expected"] for check in checks])
        # Few spectra need many seeds before their count at E <= 0.01 says anything.
        if seed >= FEWEST_SEEDS and seed * checks[2]["expected"] >= ENOUGH_DECOYS:
            break
    means, counts = (
        "".join(f"{x:7.2f}" for x in np.mean(ratios, axis=0)),
        findings.summary["counts"],
    )
    print(f"{label:32}{means}{counts['psms']:9}{counts['proteins']:9}", flush=True)
    return findings


def print_header(title):
    print(
        f"\n{title}\n{'decoys seen / expected at E <=':32}      1    0.1   0.01  matches proteins"
    )


def sets(work):
    print_header(f"The defaults, over as many decoy seeds as expect {ENOUGH_DECOYS} at E <= 0.01")
    for name in SMALL_SETS:
        findings = print_decoy_ratios(name, name, work, {}, SEEDS)
        if name == "bsa":
            passing = findings.written(findings.proteins)
            foreign = foreign_in(findings)[passing["protein_row"]].sum()
            print(f"  first: {passing['protein'].iloc[0]}; Sorangium clusters at 1%: {foreign}")
    for label, overrides in EXPERIMENTS.items():
        print_decoy_ratios(f"human_velos, {label}", "human_velos", work, overrides, 4)


def unusual(work):
    """A fault of the null shows first in the best decoy, and where the settings are wrong."""
    print("\ntmt_erwinia with other settings, over four decoy seeds")
    print(f"{'decoys seen / expected at E <=':32}    0.1   0.01  0.001  expected at the best")
    cutoffs = np.array([0.1, 0.01, 0.001])
    plain = config_of("tmt_erwinia", work)
    proteins, run = stages.read_database(plain), stages.read_spectra(plain.spectra[0])
    for label, overrides in UNUSUAL.items():
        e_values, spectra = [], 0
        for seed in range(1, 5):
            config = config_of("tmt_erwinia", work, overrides | {"decoy_seed": seed})
            found = stages.search(run, stages.digest(proteins, config))
            e_values.extend(10 ** found.matches.query("decoy")["log10_e_value"])
            spectra += found.account["spectra"]["searched"]
        seen = np.searchsorted(np.sort(e_values), cutoffs, "right")
        ratios = "".join(f"{x:7.2f}" for x in seen / cutoffs / spectra)
        print(f"{label:32}{ratios}{min(e_values) * spectra:10.2g}", flush=True)


def shuffled(work):
    """Decoys keep their targets' compositions whatever the seed. These peptides have new ones."""
    print("\nWith a shuffled copy of each protein: its matches over those expected")
    print(f"{'at E <=':32}      1    0.1   0.01  seen at 0.01")
    traps, cutoffs = work / "shuffled.fasta", np.array([1, 0.1, 0.01])
    for name in SMALL_SETS:
        config = config_of(name, work)
        database, seen, expected = stages.read_database(config), np.zeros(3), np.zeros(3)
        for seed in range(1, 2 * SEEDS + 1):
            write_shuffled(database, traps, np.random.default_rng(seed))
            findings = findings_of(name, work, {"database": [*config.database, traps]})
            foreign = foreign_proteins(findings.database, read_proteins([traps]))
            false = false_hits(findings, foreign)[1]
            seen += [np.sum(false.matches["log10_e_value"] <= x) for x in np.log10(cutoffs)]
            expected += cutoffs * findings.summary["spectra"]["searched"] * false.share
            if expected[-1] >= ENOUGH_DECOYS:
                break
        ratios = "".join(f"{x:7.2f}" for x in seen / expected)
        print(f"{name:32}{ratios}{seen[-1]:9.0f}", flush=True)


def write_shuffled(database, path, rng):
    with path.open("w") as stream:
        for row in range(len(database)):
            stream.write(f">shuffled{row}\n{shuffled_sequence(database.sequence(row), rng)}\n")


def scores(work):
    print_header("The paper's scores and statistics, under method: paper")
    for name in ("human_velos", "bsa"):
        for label, overrides in PAPER_METHODS.items():
            print_decoy_ratios(f"{name}, {label}", name, work, overrides | {"method": "paper"}, 1)


def shifted_spectra(spectra, shift_da):
    """Second precursors move too, or the survey scans would give the true masses away."""
    lowest_bit = spectra.charge_mask & -spectra.charge_mask
    charge = np.log2(np.where(lowest_bit, lowest_bit, 4))
    return replace(
        spectra,
        precursor_mz=spectra.precursor_mz + shift_da / charge,
        second_mz=spectra.second_mz + shift_da / spectra.second_charge,
    )


def shifted(work):
    print("\nClusters at 1% PFD with all precursors shifted")
    print("(in brackets, those that the unshifted search does not find)")
    print(f"{'Da':40}" + "".join(f"{shift_da:+4} {'':3}" for shift_da in SHIFTS_DA))
    for name, second in product(SMALL_SETS, (True, False)):
        config = config_of(name, work, {"second_precursors": second})
        proteins = stages.read_database(config)
        index = stages.digest(proteins, config)
        runs = [stages.read_spectra(file.path) for file in spectrum_files(config)]
        passing = []
        for shift_da in (0, *SHIFTS_DA):
            found = [stages.search(shifted_spectra(run, shift_da), index) for run in runs]
            clusters = stages.infer_proteins(found, proteins, config)
            passing.append(set(clusters.query("pfd <= 0.01 and not decoy")["protein"]))
        counts = "".join(f"{len(own):4} ({len(own - passing[0])})" for own in passing[1:])
        print(f"{name + ('' if second else ', no second precursors'):40}{counts}", flush=True)


def print_protein_entrapment(findings):
    foreign = foreign_in(findings)
    for pfd in (0.01, 0.05):
        clusters = np.sum((findings.proteins["pfd"] <= pfd) & ~findings.proteins["decoy"])
        estimate = entrapment_estimate(findings, foreign, pfd)
        print(f"At a stated {pfd:.0%}: {clusters:,} clusters, entrapment estimate {estimate:.2%}")


def print_entrapment(findings):
    """The combined estimate at each level. A peptide is foreign if all its proteins are."""
    foreign, mapping, peptides = foreign_in(findings), findings.mapping, findings.peptides
    share = residue_share(findings.database, foreign)
    native = np.bincount(owners_of(mapping.start), ~foreign[mapping.protein], len(peptides))
    trapped = (native == 0) & (np.diff(mapping.start) > 0)
    for pfd in (0.01, 0.05):
        matches = findings.psms.query("pfd <= @pfd and not decoy")["peptide_row"].to_numpy()
        passing = np.flatnonzero((peptides["pfd"] <= pfd) & ~peptides["decoy"])
        cells = [
            f"{len(rows):,} {level}, "
            f"{combined_entrapment_pfd(trapped[rows].sum(), len(rows), share / (1 - share)):.2%}"
            for level, rows in (("matches", matches), ("peptides", passing))
        ]
        print(f"At a stated {pfd:.0%}: {'; '.join(cells)}")
    print_protein_entrapment(findings)


def entrapment(work):
    for name in ("erwinia_trap", "large_run"):
        print(f"\n{name}, with foreign proteins")
        findings = findings_of(name, work, {"max_pfd": 0.05})
        table = seen_and_expected(findings, false_hits(findings, foreign_in(findings)))
        print(table.drop(columns=["clumping", "outcome"]).round(3).to_string(index=False))
        print_entrapment(findings)


def main():
    parts = {part.__name__: part for part in (sets, unusual, shuffled, shifted, scores, entrapment)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    parser.add_argument("--work", type=Path, required=True, help="folder for the unpacked data")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    unpack(arguments.work)
    for name in arguments.parts or parts:
        parts[name](arguments.work)


if __name__ == "__main__":
    main()
