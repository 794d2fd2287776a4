"""Does the open search find what it should, with the errors that it states?

    python benchmarks/open_search.py --work DIR [--sage-python PYTHON] [PART ...]

forgotten   Carbamidomethyl is left out. The truth is what the right search finds.
changed     One residue of some found peptides is changed in the database.
errors      Decoys and entrapment, for shifted and unshifted matches apart, and for mass_shifts.tsv.
sage        Peptides and time, against Sage's open search.
large       The large run, closed and open, and its errors.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sage
from counting import count, highest
from datasets import DATASETS, protid_config, shuffled_sequence, unpack
from joining import joined_spectra
from measuring import Cost, measure
from protid_runs import STATED_PFD, read_table, search

from protid.digest.fasta import read_proteins
from protid.digest.modifications import PROFORMA_TAG, residue_mass_da
from protid.protein.sites import read_probabilities
from protid.search.shifts.open_search import OPEN_DA

OPEN = {"mass_shifts": "open"}
EVERY_MATCH = {"write_decoys": True, "max_pfd": 1}
FOREIGN = re.compile(r"_(PYRFU|SORC5)$")
CHANGEABLE = "ADEFGHLNQSTVWY"  # no change to or from these moves a cleavage or a modification
CHANGED_SHARE = 0.25
SAME_SHIFT_DA = 0.02
LOG10_E = (-1, -2, -3)
PEAK_PFDS = (0.01, 0.05, 1)


class Runs:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder

    def config(self, name: str) -> dict:
        config = protid_config(DATASETS[name], self.options.work, self.folder, self.options.threads)
        return config | {"spectra": config["spectra"][: self.options.files]}

    def search(self, name: str, label: str, **changes: object) -> tuple[Path, Cost]:
        """A search that an earlier part has made is not repeated."""
        folder = self.folder / f"{name}_{label}"
        if not (folder / "cost.json").exists():
            cost = search(self.config(name) | changes, folder)
            (folder / "cost.json").write_text(json.dumps(cost))
        return folder, Cost(*json.loads((folder / "cost.json").read_text()))

    def residues(self, name: str) -> str:
        """A set's proteins, joined by "*", with I as L."""
        database = read_proteins([Path(self.config(name)["database"][0])])
        return "*".join(map(database.sequence, range(len(database)))).replace("I", "L")

    def rewritten(self, name: str, changes: dict[str, str]) -> Path:
        """A FASTA file in which each of some sequences, in turn, is replaced by another."""
        text, fasta = self.residues(name), self.folder / f"{name}_rewritten.fasta"
        for old, new in changes.items():
            text = text.replace(old, new)
        names = read_proteins([Path(self.config(name)["database"][0])]).names
        records = zip(names, text.split("*"), strict=True)
        fasta.write_text("".join(f">{protein}\n{residues}\n" for protein, residues in records))
        return fasta


def report_on_sets(names: list[str], report: Callable[[Runs, str], None], description: str) -> None:
    """The command line of a benchmark that makes a few searches of each set."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--work", type=Path, required=True, help="where the data are unpacked")
    parser.add_argument("--threads", type=int, default=2)
    parser.set_defaults(files=None)
    options = parser.parse_args()
    unpack(options.work)
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            report(Runs(options, Path(scratch)), name)


def passing(folder: Path, table: str) -> pd.DataFrame:
    rows = read_table(folder, table)
    rows = rows[~rows["decoy"] & (rows["pfd"] <= STATED_PFD)]
    return rows.assign(sequence=rows["sequence"].str.replace("I", "L"))


def summary_of(folder: Path) -> dict:
    return json.loads((folder / "results" / "summary.json").read_text())


def costs(cost: Cost) -> str:
    seconds = f"{cost.wall_seconds:.1f} s, {cost.cpu_seconds:.1f} s of CPU"
    return f"{seconds}, {cost.peak_bytes / 1e9:.1f} GB"


def forgotten(runs: Runs) -> None:
    mistake = {"modifications": {"fixed": [], "variable": ["Oxidation (M)"]}}
    truth = passing(runs.search("human_velos", "closed")[0], "peptides")["sequence"]
    folder = runs.search("human_velos", "forgotten_open", **mistake, **OPEN)[0]
    print(pd.read_csv(folder / "results" / "mass_shifts.tsv", sep="\t").head(5).to_string())
    found = truth.isin(passing(folder, "peptides")["sequence"])
    for cysteines in (0, 1):
        own = found[truth.str.count("C") == cysteines]
        print(f"With {cysteines} cysteines: {own.sum()} of {len(own)} peptides, {own.mean():.1%}")
    closed = runs.search("human_velos", "forgotten_closed", **mistake)[0]
    print(*(text for text in summary_of(closed)["warnings"] if "run.yaml" in text), sep="\n")


def changed_peptides(runs: Runs, name: str, seed: int) -> pd.DataFrame:
    """A row for each, with whether it came back, with the true shift, and in the true place."""
    right = runs.search(name, "closed")[0]
    sequences, rng = sorted(passing(right, "peptides")["sequence"]), np.random.default_rng(seed)
    text, truth = runs.residues(name), []
    for sequence in rng.permutation(sequences)[: int(CHANGED_SHARE * len(sequences))]:
        places = [at for at, residue in enumerate(sequence) if residue in CHANGEABLE]
        if places and sequence in text:  # or it overlaps one that has been changed
            at = rng.choice(places)
            new = rng.choice(list(CHANGEABLE.replace(sequence[at], "")))
            variant = sequence[:at] + new + sequence[at + 1 :]
            text = text.replace(sequence, variant)
            shift_da = residue_mass_da(sequence[at]) - residue_mass_da(new)
            truth.append((sequence, variant, at + 1, shift_da))
    fasta = runs.rewritten(name, {sequence: variant for sequence, variant, *_ in truth})

    matches = passing(
        runs.search(name, f"changed_{seed}", database=[str(fasta)], **OPEN)[0], "psms"
    )
    best = matches.drop_duplicates("sequence").set_index("sequence")
    table = pd.DataFrame(truth, columns=["true", "variant", "position", "shift_da"])
    table = table.join(best[["peptide", "mass_shift_da", "site_probabilities"]], on="variant")
    table["found"] = table["peptide"].notna()
    table["shift"] = (table["mass_shift_da"] - table["shift_da"]).abs() < SAME_SHIFT_DA
    placed = table[table["shift"]]
    positions = list(map(shift_position, placed["peptide"], placed["mass_shift_da"]))
    table["place"] = (placed["position"] == positions).reindex(table.index, fill_value=False)
    chances = map(read_probabilities, placed["site_probabilities"])
    table.loc[placed.index, "doubt"] = [
        1 - own.get(at, np.nan) for own, at in zip(chances, positions, strict=True)
    ]
    return table


def changed(runs: Runs) -> None:
    for name in ("human_velos", "tmt_erwinia"):
        tables = [changed_peptides(runs, name, seed + 1) for seed in range(runs.options.seeds)]
        print(f"{name}, by seed:", ", ".join(f"{table['place'].mean():.1%}" for table in tables))
        table, right = pd.concat(tables), runs.search(name, "closed")[0]
        first = passing(right, "psms").query("rank == 1 and precursor == 0")["sequence"]
        sure = passing(right, "peptides").query("log10_e_value < -6")["sequence"]
        for label, among in (("all", table["true"]), ("first", first), ("sure", sure)):
            own = table[table["true"].isin(among)]
            found, shift, place = own[["found", "shift", "place"]].mean()
            print(
                f"{name}, {len(own)} peptides ({label}): found {found:.1%}, with the true shift "
                f"{shift:.1%}, and at its place {place:.1%}"
            )
        placed = table.dropna(subset="doubt")
        print(
            f"{name}: of {len(placed)} true shifts on a residue, {np.sum(~placed['place'])} are on "
            f"the wrong one, where site_probabilities state {placed['doubt'].sum():.1f}"
        )
    print("first: those that are a spectrum's best match to its stated precursor")
    print("sure: those with E < 1e-6 in the right database")


def shift_position(peptide: str, shift_da: float) -> int:
    """From 1, with each terminus as its residue; 0 for a labile shift."""
    before, tag, _ = peptide.partition(f"[{shift_da:+.4f}]")
    return max(sum(map(str.isalpha, PROFORMA_TAG.sub("", before))), 1) if tag else 0


def false_matches(folder: Path, is_trapped: Callable[[Any], bool], trap_share: float) -> dict:
    """Stated, decoy and trapped matches, by kind and threshold. `is_trapped` is given a match."""
    matches, files = read_table(folder, "psms"), summary_of(folder)["files"]
    spectra = np.array([file["spectra"]["searched"] for file in files])
    shifted = spectra @ [file["mass_shifts"]["share"] for file in files]
    matches = matches[matches["log10_e_value"] <= max(LOG10_E)]
    matches = matches.assign(trapped=[not x.decoy and is_trapped(x) for x in matches.itertuples()])
    has_shift, counts = matches["mass_shift_da"] != 0, {}
    for kind, own, allowance in (
        ("shifted", matches[has_shift], shifted),
        ("unshifted", matches[~has_shift], spectra.sum() - shifted),
    ):
        for log10_e in LOG10_E:
            rows, stated = own[own["log10_e_value"] <= log10_e], allowance * 10.0**log10_e
            counts[kind, log10_e, "decoy"] = np.array([rows["decoy"].sum(), stated])
            counts[kind, log10_e, "trapped"] = np.array(
                [rows["trapped"].sum(), stated * trap_share]
            )
    return counts


def print_errors(name: str, runs: list[dict]) -> None:
    """Seen over stated, and the number seen, for each threshold."""
    cells = []
    for kind, column in product(("shifted", "unshifted"), ("decoy", "trapped")):
        pooled = (sum(run[kind, log10_e, column] for run in runs) for log10_e in LOG10_E)
        cells.append(", ".join(f"{seen / stated:.2f} ({seen:.0f})" for seen, stated in pooled))
    print(f"Shifted decoys and entrapment, then unshifted ones, with log10 E <= {LOG10_E}:")
    print(f"| {' | '.join([name, *cells])} |")


def false_in_peaks(folder: Path, is_trapped: Callable[[Any], bool]) -> np.ndarray:
    """[PEAK_PFDS, ·]: the matches of the peaks up to that pfd: all, stated false, trapped."""
    peaks = pd.read_csv(folder / "results" / "mass_shifts.tsv", sep="\t")
    matches = passing(folder, "psms").query("mass_shift_da != 0")
    trapped_da = np.array([x.mass_shift_da for x in matches.itertuples() if is_trapped(x)])
    nearest = np.abs(trapped_da[:, None] - peaks["mass_shift_da"].to_numpy()).argmin(axis=1)
    counts = peaks["psms"], peaks["psms"] * peaks["pfd"], np.bincount(nearest, None, len(peaks))
    return np.array([np.array(counts) @ (peaks["pfd"] <= pfd) for pfd in PEAK_PFDS])


def foreign_errors(runs: Runs, name: str) -> None:
    """The traps are the proteins of foreign species."""
    database = read_proteins([Path(runs.config(name)["database"][0])])
    is_foreign = np.array([bool(FOREIGN.search(protein)) for protein in database.names])
    counts = false_matches(
        runs.search(name, "every", **OPEN, **EVERY_MATCH)[0],
        lambda match: all(map(FOREIGN.search, match.proteins.split(";"))),
        database.lengths[is_foreign].sum() / database.lengths.sum(),
    )
    print_errors(name, [counts])


def fused_errors(runs: Runs, name: str) -> None:
    """Each protein starts with a shuffle of itself, which is favoured whenever the protein is."""
    database = read_proteins([Path(runs.config(name)["database"][0])])
    lengths, pooled, in_peaks = database.lengths, [], []

    def is_trapped(match: Any) -> bool:
        places = zip(match.proteins.split(";"), str(match.end).split(";"), strict=True)
        return all(int(end) <= lengths[int(protein[1:])] + 1 for protein, end in places)

    for seed in range(1, runs.options.seeds + 1):
        rng, fasta = np.random.default_rng(seed), runs.folder / f"{name}_fused.fasta"
        with fasta.open("w") as stream:
            for row in range(len(database)):
                real = database.sequence(row)
                trap = shuffled_sequence(real, rng)
                stream.write(f">P{row}\n{trap}K{real}\n")
        changes = OPEN | EVERY_MATCH | {"database": [str(fasta)], "decoy_seed": seed}
        folder = runs.search(name, f"fused_{seed}", **changes)[0]
        pooled.append(false_matches(folder, is_trapped, 0.5))
        in_peaks.append(false_in_peaks(folder, is_trapped))
    print_errors(f"{name}, fused", pooled)
    for pfd, (matches, stated, trapped) in zip(PEAK_PFDS, np.sum(in_peaks, axis=0), strict=True):
        print(
            f"Peaks with pfd <= {pfd}: {matches:.0f} matches, of which {stated:.1f} are stated "
            f"to be false. {trapped:.0f} are trapped, of {stated / 2:.1f} expected."
        )


def errors(runs: Runs) -> None:
    for name in ("tmt_erwinia", "human_velos"):
        fused_errors(runs, name)
    foreign_errors(runs, "erwinia_trap")


def sage_open(runs: Runs) -> None:
    """The engines take turns, so that a slow minute of the machine falls on both."""
    for name in ("human_velos", "tmt_erwinia"):
        folder, cost = runs.search(name, "closed")
        print(f"{name}, closed: {len(passing(folder, 'peptides'))} peptides, {costs(cost)}")
        turns = [
            (runs.search(name, f"open_{turn}", **OPEN), sage_search(runs, name, turn))
            for turn in range(runs.options.repeats)
        ]
        ours, theirs = zip(*turns, strict=True)
        matches = pd.read_csv(theirs[0][0] / "matches.tsv", sep="\t")
        counts = [count(matches.assign(score=matches[x])) for x in ("hyperscore", "discriminant")]
        for label, peptides, own in (
            ("open", len(passing(ours[0][0], "peptides")), ours),
            ("Sage, open", highest(counts).peptides, theirs),
        ):
            typical = Cost(*np.median([cost for _, cost in own], axis=0))
            print(f"{name}, {label}: {peptides} peptides, {costs(typical)}")
        ratios = (f"{a.wall_seconds / b.wall_seconds:.2f}" for (_, a), (_, b) in turns)
        print(f"{name}, our time over Sage's, by turn: {', '.join(ratios)}")


def sage_search(runs: Runs, name: str, turn: int) -> tuple[Path, Cost]:
    options, dataset, folder = runs.options, DATASETS[name], runs.folder / f"{name}_sage_{turn}"
    if not (folder / "stages.json").exists():
        folder.mkdir(exist_ok=True)
        inputs = joined_spectra(dataset, options.work), dataset.fasta(options.work)
        settings = sage.settings(dataset, *inputs, options.threads)
        settings |= {"precursor_tolerance": ["open", OPEN_DA], "max_isotope_error": 0}
        (folder / "settings.json").write_text(json.dumps(settings))
        driver = Path(__file__).with_name("open_search_sage.py")
        measure([options.sage_python, driver, folder / "settings.json"], folder / "log.txt")
    return folder, sage.cost_of(json.loads((folder / "stages.json").read_text()))


def large(runs: Runs) -> None:
    for label, changes in (("closed", {}), ("every", OPEN | EVERY_MATCH)):
        folder, cost = runs.search("large_run", label, **changes)
        kind = "open" if changes else "closed"
        print(f"{kind}: {len(passing(folder, 'peptides'))} peptides, {costs(cost)}")
    foreign_errors(runs, "large_run")


PARTS: dict[str, Callable[[Runs], None]] = {
    "forgotten": forgotten,
    "changed": changed,
    "errors": errors,
    "sage": sage_open,
    "large": large,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--work", type=Path, required=True, help="where the data are unpacked")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=4, help="of the changes, decoys and traps")
    parser.add_argument("--repeats", type=int, default=3, help="turns for timing beside Sage")
    parser.add_argument("--files", type=int, help="search only so many files of each set")
    parser.add_argument("--sage-python", default=sys.executable, help="a Python with sagepy")
    parser.add_argument("--keep", type=Path, help="a folder for the results, which are reused")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is named {unknown.pop()}; choose from {', '.join(PARTS)}")
    sys.stdout.reconfigure(line_buffering=True)
    unpack(options.work)
    with tempfile.TemporaryDirectory() as scratch:
        runs = Runs(options, (options.keep or Path(scratch)).resolve())
        runs.folder.mkdir(exist_ok=True)
        subprocess.run([sys.executable, "-m", "protid", "compile"], check=True)
        for part in options.parts or PARTS:
            print(f"\n## {part}")
            PARTS[part](runs)


if __name__ == "__main__":
    main()
