"""Are the clusters' E-values true when most of the database is strains of one absent protein?

    python benchmarks/strains.py --work DIR

The database has some proteins that the run finds, twice as many shuffled ones, and the strains.
"""

from pathlib import Path

import numpy as np
from datasets import shuffled_sequence
from open_search import Runs, report_on_sets
from protid_runs import STATED_PFD, read_table

from protid.digest.fasta import read_proteins

TRUE, STRAINS, STRAIN_RESIDUES, CHANGES = 100, 5000, 1200, 3
SEEDS = 3


def strains_of(residues: str, rng: np.random.Generator) -> list[str]:
    """Of a protein that is drawn from those residues."""
    strains = np.tile(rng.choice(list(residues), STRAIN_RESIDUES), (STRAINS, 1))
    changed = rng.integers(STRAIN_RESIDUES, size=(STRAINS, CHANGES))
    np.put_along_axis(strains, changed, rng.choice(list(residues), changed.shape), axis=1)
    return list(map("".join, strains))


def report(runs: Runs, name: str) -> None:
    database = read_proteins([Path(runs.config(name)["database"][0])])
    sequences = {x: database.sequence(row) for row, x in enumerate(database.names)}
    found = read_table(runs.search(name, "closed")[0], "proteins")["protein"]
    for with_strains in (False, True):
        false = clusters = 0
        for seed in range(SEEDS):
            rng, fasta = np.random.default_rng(seed), runs.folder / "strains.fasta"
            true = [sequences[x] for x in rng.choice(found, TRUE, replace=False)]
            absent = [shuffled_sequence(x, rng) for x in 2 * true]
            absent += strains_of("".join(true), rng) if with_strains else []
            kinds = {"true": true, "absent": absent}.items()
            fasta.write_text(
                "".join(f">{kind}{n}\n{x}\n" for kind, own in kinds for n, x in enumerate(own))
            )
            folder = runs.search(name, f"{with_strains}_{seed}", database=[str(fasta)])[0]
            heads = read_table(folder, "proteins")["protein"]
            false, clusters = false + heads.str.startswith("absent").sum(), clusters + len(heads)
        label = f"{STRAINS * with_strains:,} strains"
        print(f"{name}, {label}: {false} of {clusters} clusters are false at {STATED_PFD:.0%}")


if __name__ == "__main__":
    report_on_sets(["tmt_erwinia"], report, __doc__)
