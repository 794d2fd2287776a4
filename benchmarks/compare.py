"""Compare protid with Comet and Sage: time, peak memory and identifications at 1%.

The engines run one after another on the same spectra and settings. The peers' times leave out
converting and joining their input, and rescoring; their counts are the better of raw and rescored.
"""

import argparse
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import comet
import protid_runs
import sage
import yaml
from datasets import DATASETS, Dataset, unpack
from joining import joined_spectra
from measuring import Cost
from outcome import Outcome

ENGINES = ("protid", "comet", "sage", "chimeric")
DEFAULT_SETS = ["tmt_erwinia", "human_velos", "shewanella", "human_tmt"]
ROW = "{:<32}{:>8}{:>8}{:>9}{:>10}{:>10}{:>10}"


def engine_list(text: str) -> list[str]:
    engines = text.split(",")
    if not set(engines) <= set(ENGINES):
        raise argparse.ArgumentTypeError(f"choose from {','.join(ENGINES)}")
    return engines


def override(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write key=value, such as score=xcorr")
    return key, yaml.safe_load(value)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    work = Path(tempfile.gettempdir()) / "protid-benchmarks"
    add("sets", nargs="*", default=DEFAULT_SETS, metavar="SET", help=", ".join(DATASETS))
    add("--work", type=Path, default=work, metavar="DIR", help="for unpacked data and results")
    add("--engines", type=engine_list, default=",".join(ENGINES), help="which to run")
    add("--sage-python", default=sys.executable, metavar="PATH", help="a Python with sagepy")
    add("--seeds", type=int, default=3, help="protid's decoy seeds to average; 0 only times it")
    add("--repeats", type=int, default=1, help="time each engine so often, and give the median")
    add("--enzyme", choices=["trypsin/P", "trypsin"], default="trypsin/P", help="for every engine")
    add("--threads", type=int, default=2, help="for every engine")
    add(
        "--set",
        type=override,
        nargs="+",
        action="extend",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help="change protid's configuration, as in score=xcorr or digest.missed_cleavages=1",
    )
    options = parser.parse_args()
    if unknown := [name for name in options.sets if name not in DATASETS]:
        parser.error(f"no set is named {unknown[0]}; choose from {', '.join(DATASETS)}")
    if options.seeds < 0 or min(options.threads, options.repeats) < 1:
        parser.error("--seeds must be at least 0, and --threads and --repeats at least 1")
    options.work = options.work.resolve()
    return options


def run_engine(
    engine: str, dataset: Dataset, options: argparse.Namespace, seeds: int
) -> list[Outcome]:
    work, threads = options.work, options.threads
    folder = work / "runs" / dataset.name / engine
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)
    if engine == "protid":
        overrides = dict(options.overrides)
        return protid_runs.run(dataset, work, folder, threads, seeds, overrides)
    spectra, fasta = joined_spectra(dataset, work), dataset.fasta(work)
    if engine == "comet":
        return [comet.run(dataset, spectra, fasta, folder, threads)]
    return [
        sage.run(
            dataset, spectra, fasta, folder, threads, options.sage_python, engine == "chimeric"
        )
    ]


def table_row(outcome: Outcome) -> str:
    costs = ["", "", ""]
    if outcome.cost:
        wall_seconds, cpu_seconds, peak_bytes = outcome.cost
        costs = [f"{wall_seconds:.1f}", f"{cpu_seconds:.1f}", f"{peak_bytes / 1e9:.2f}"]
    return ROW.format(outcome.label, *costs, *(f"{number:,.0f}" for number in outcome.counts))


def compare(dataset: Dataset, options: argparse.Namespace) -> None:
    """The engines take turns, so that a slow minute of the machine falls on all of them."""
    print(f"\n{dataset.name}, {options.threads} threads")
    print(ROW.format("", "wall s", "CPU s", "peak GB", "matches", "peptides", "proteins"))
    engines = [engine for engine in ("protid", *dataset.peers) if engine in options.engines]
    rows = {engine: run_engine(engine, dataset, options, options.seeds) for engine in engines}
    costs = {engine: [outcomes[0].cost] for engine, outcomes in rows.items()}
    for engine in engines * (options.repeats - 1):
        costs[engine].append(run_engine(engine, dataset, options, 0)[0].cost)
    timed = {}
    for engine, (first, *others) in rows.items():
        typical = Cost(*map(median, zip(*costs[engine], strict=True)))
        timed[engine] = replace(first, cost=typical)
        print("\n".join(map(table_row, [timed[engine], *others])))
    for outcome in timed.values():
        if outcome.note:
            print(f"  {outcome.label}: {outcome.note}")
    ours = timed.pop("protid", None)
    if ours and timed:
        ratios = (
            f"{peer.cost.wall_seconds / ours.cost.wall_seconds:.2f} ({peer.label})"
            for peer in timed.values()
        )
        print(f"The peers' times over protid's: {', '.join(ratios)}")


def main() -> None:
    options = parse_options()
    sys.stdout.reconfigure(line_buffering=True)
    unpack(options.work)
    for name in options.sets:
        compare(replace(DATASETS[name], enzyme=options.enzyme), options)


if __name__ == "__main__":
    main()
