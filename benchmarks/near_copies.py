"""Do proteins that merely resemble those in the sample get reported?

    python benchmarks/near_copies.py --work DIR [--seeds 5] [--open] [SET ...]

Each protein of the sets' database gets a copy in which a tenth of the residues are replaced by
similar ones, or swapped with a neighbour. No copy is in the sample, so a cluster of nothing but
copies is false. Chance allows the stated share of false clusters, and the copies half of those.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from datasets import DATASETS, protid_config, unpack

import protid
from protid.digest.fasta import read_proteins

SETS = ("human_velos", "human_tmt")
CHANGED = 0.1
STATED_PFD = 0.01
COPY = "near_"
# Each residue's neighbours by BLOSUM62. I and L weigh the same, so neither stands for the other.
SIMILAR = dict(
    pair.split(":")
    for pair in (
        *("A:SG", "C:AS", "D:EN", "E:DQ", "F:YW", "G:AS", "H:YN", "I:VM", "K:RQ", "L:MV"),
        *("M:LI", "N:DS", "P:AS", "Q:EK", "R:KQ", "S:TA", "T:SA", "V:IL", "W:YF", "Y:FW"),
    )
)


def replaced(sequence: str, rng: np.random.Generator) -> str:
    letters = list(sequence)
    for at in np.flatnonzero(rng.random(len(letters)) < CHANGED).tolist():
        letters[at] = SIMILAR.get(letters[at], letters[at] * 2)[int(rng.random() < 0.5)]
    return "".join(letters)


def swapped(sequence: str, rng: np.random.Generator) -> str:
    letters = list(sequence)
    for at in np.flatnonzero(rng.random(len(letters) - 1) < CHANGED / 2).tolist():
        letters[at], letters[at + 1] = letters[at + 1], letters[at]
    return "".join(letters)


def are_copies(cell: str) -> bool:
    return all(name.startswith(COPY) for name in cell.split(";") if name)


def search(name: str, folder: Path, copies: Path | None, arguments: argparse.Namespace) -> Counter:
    config = protid_config(DATASETS[name], arguments.work, folder, arguments.threads)
    config |= {"mass_shifts": "open"} if arguments.open else {}
    config["database"] += [copies] if copies else []
    results = protid.run(protid.Config(**config, max_pfd=STATED_PFD))
    clusters, peptides = results.proteins, results.peptides
    foreign = peptides[peptides["proteins"].map(are_copies)]
    return Counter(
        clusters=len(clusters),
        foreign=int((clusters["protein"] + ";" + clusters["members"]).map(are_copies).sum()),
        sure=int(((foreign["log10_e_value"] < -6) & (foreign["alternatives"] == "")).sum()),
    )


def line(name: str, counts: Counter, without: int) -> str:
    chance = STATED_PFD * counts["clusters"] / 2
    clusters, foreign = counts["clusters"], counts["foreign"]
    return (
        f"| {name} | {clusters} | {clusters / without - 1:+.1%} | {foreign} | {chance:.1f} | "
        f"{foreign / chance:.2f} | {counts['sure']} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", default=SETS, help="which must share their database")
    parser.add_argument("--open", action="store_true", help="search with mass_shifts: open")
    parser.add_argument("--work", type=Path, required=True, help="where the data are unpacked")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder for the results")
    arguments = parser.parse_args()
    work, sets = arguments.work, arguments.sets
    unpack(work)
    real = read_proteins([DATASETS[sets[0]].fasta(work)])
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=True)

        def counted(label: str, copies: Path | None) -> Counter:
            own = (search(x, folder / label / x, copies, arguments) for x in sets)
            return sum(own, Counter())

        without = counted("plain", None)["clusters"]
        print(f"Without copies, {' and '.join(sets)} give {without} clusters.\n")
        print("| Copies | Clusters | Change | Wholly foreign | Chance | Ratio | ", end="")
        print("Foreign peptides with E < 1e-6 and no alternative |\n" + "|---" * 7 + "|")
        pooled: Counter = Counter()
        for seed in range(1, arguments.seeds + 1):
            for change in (replaced, swapped):
                rng, label = np.random.default_rng(seed), f"{change.__name__}_{seed}"
                copies = folder / f"{label}.fasta"
                records = (
                    f">{COPY}{name}\n{change(real.sequence(row), rng)}\n"
                    for row, name in enumerate(real.names)
                )
                copies.write_text("".join(records))
                counts = counted(label, copies)
                print(line(label, counts, without), flush=True)
                pooled += counts
        print(line("pooled", pooled, 2 * arguments.seeds * without))


if __name__ == "__main__":
    main()
