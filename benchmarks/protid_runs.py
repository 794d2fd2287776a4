"""Run protid on a set: once for its cost, and once per decoy seed for its counts."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import yaml
from counting import Counts, average, count
from datasets import DATASETS, Dataset, protid_config
from measuring import Cost, measure
from outcome import Outcome

SPECTRUM = ("file", "spectrum_id")
PRECURSOR = (*SPECTRUM, "precursor")
STATED_PFD = 0.01


def overridden(config: dict, overrides: dict) -> dict:
    """A copy of `config` with new values; a key such as `digest.enzyme` names a nested one."""
    config = dict(config)
    for key, value in overrides.items():
        section, _, rest = key.partition(".")
        config[section] = overridden(config.get(section, {}), {rest: value}) if rest else value
    return config


def search(config: dict, folder: Path) -> Cost:
    """Search into `folder`, which must be new because protid resumes from earlier results."""
    folder.mkdir()
    run_file = folder / "run.yaml"
    run_file.write_text(yaml.safe_dump(config | {"output": str(folder / "results")}))
    command = [sys.executable, "-m", "protid", "search", "--config", run_file]
    return measure(command, folder / "log.txt")


def read_table(folder: Path, name: str) -> pd.DataFrame:
    text = dict.fromkeys([*SPECTRUM, "sequence", "proteins"], str)
    table = pd.read_csv(folder / "results" / f"{name}.tsv", sep="\t", dtype=text, na_filter=False)
    return table.astype({"decoy": bool, "log10_e_value": float, "pfd": float})


def read_matches(folder: Path) -> pd.DataFrame:
    matches = read_table(folder, "psms")
    return matches.assign(score=-matches["log10_e_value"])


def stated_counts(folder: Path) -> Counts:
    """The targets that protid itself passes, from E-values and without counting decoys."""
    matches, peptides, proteins = (
        table[~table["decoy"] & (table["pfd"] <= STATED_PFD)]
        for table in (read_table(folder, name) for name in ("psms", "peptides", "proteins"))
    )
    sequences = peptides["sequence"].str.replace("I", "L")
    return Counts(len(matches), sequences.nunique(), len(proteins))


def matches_by_seed(config: dict, folder: Path, seeds: int) -> Iterator[pd.DataFrame]:
    folder.mkdir()
    for seed in range(1, seeds + 1):
        with_decoys = config | {"write_decoys": True, "max_pfd": 1, "decoy_seed": seed}
        search(with_decoys, folder / f"seed_{seed}")
        yield read_matches(folder / f"seed_{seed}")


def warm_up(config: dict, dataset: Dataset, work: Path, folder: Path) -> None:
    """Compile the kernels that this search needs, on a small database."""
    small_database = str(DATASETS["ecoli_small"].fasta(work))
    first_file = str(dataset.spectra(work)[0])
    search(config | {"spectra": [first_file], "database": [small_database]}, folder)


def run(
    dataset: Dataset, work: Path, folder: Path, threads: int, seeds: int, overrides: dict
) -> list[Outcome]:
    """protid's rows of the table; the first has the cost."""
    config = overridden(protid_config(dataset, work, folder, threads), overrides)
    warm_up(config, dataset, work, folder / "warm_up")
    cost = search(config, folder / "timed")
    stated = stated_counts(folder / "timed")
    stated_label = f"protid, at its stated {STATED_PFD:.0%} PFD"
    if seeds == 0:
        return [Outcome(stated_label, stated, cost)]

    complete = list(matches_by_seed(config, folder / "complete", seeds))
    first_only = matches_by_seed(config | {"second_precursors": False}, folder / "first", seeds)
    per_precursor = [count(matches, PRECURSOR) for matches in complete]
    per_spectrum = [count(matches, SPECTRUM) for matches in complete]
    without_second = [count(matches, PRECURSOR) for matches in first_only]
    by_seed = "by decoy seed " + "; ".join(map(str, per_precursor))
    return [
        Outcome("protid", average(per_precursor), cost, by_seed),
        Outcome("protid, one match per spectrum", average(per_spectrum)),
        Outcome("protid, no second precursors", average(without_second)),
        Outcome(stated_label, stated),
    ]
