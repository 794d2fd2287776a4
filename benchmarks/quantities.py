"""How accurate and how fast quantification is, against known amounts and against its peers.

    python benchmarks/quantities.py --work DIR [--peer-python PYTHON] [CHECK ...]

The peers' Python needs `pip install mzlib directlfq pyyaml`; without it, they are left out.
"""

import argparse
import gzip
import json
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyopenms
import yaml
from datasets import DATA, TMT, unpack
from measuring import Cost, measure
from quantities_made_run import make_run, stretch, unpacked
from scipy.optimize import nnls

from protid.digest.modifications import PROFORMA_TAG, modification_tagged
from protid.quantify.rollup.fit import Groups, learn_noise, roll_up
from protid.quantify.rollup.normalise import loading_factors

PEERS = Path(__file__).with_name("quantities_peers.py")
ERWINIA_RUN = DATA / "tmt_erwinia" / "TMT_Erwinia.mzML.gz"
TIMED_TURNS = 9
ERWINIA = {
    "spectra": [ERWINIA_RUN],
    "database": "erwinia",
    "precursor_tolerance": "20 ppm",
    "fragment_tolerance": "20 ppm",
    "modifications": {"fixed": ["Methylthio (C)", *TMT]},
}
BSA = {
    "spectra": sorted(DATA.glob("bsa/*.mzML.gz")),
    "database": "standards_trap",
    "precursor_tolerance": "10 ppm",
    "fragment_tolerance": "0.5 Da",
}
# FlashLFQ's reader drops rows without these, though they play no part.
UNUSED_COLUMNS = {
    **dict.fromkeys(["Num Experimental Peaks", "Total Ion Current", "Precursor Intensity"], 1),
    **dict.fromkeys(["Delta Score", "Ambiguity Level"], 1),
    **dict.fromkeys(["Notch", "Missed Cleavages", "Mass Diff (Da)", "Mass Diff (ppm)"], 0),
    **dict.fromkeys(["Previous Amino Acid", "Next Amino Acid"], "K"),
    "Peptide Description": "full",
    "Start and End Residues In Protein": "[1 to 9]",
    "Matched Ion Series": "[y1+1]",
    **dict.fromkeys(["Matched Ion Mass-To-Charge Ratios", "Matched Ion Intensities"], "[y1+1:147]"),
    **dict.fromkeys(["Matched Ion Mass Diff (Da)", "Matched Ion Mass Diff (Ppm)"], "[y1+1:0]"),
}
SPIKES = {
    "ENO1_YEAST": [10, 5, 2.5, 1, 2.5, 10],
    "ALBU_BOVIN": [1, 2.5, 5, 10, 5, 1],
    "PYGM_RABIT": [2, 2, 2, 2, 1, 1],
}


@dataclass(frozen=True)
class Bench:
    data: Path  # of the unpacked databases
    work: Path
    threads: int
    peer_python: Path | None

    def protid(self, *arguments: object) -> Cost:
        command = [sys.executable, "-m", "protid", *arguments, "--threads", self.threads]
        return measure(list(map(str, command)), self.work / "protid.log")

    def search(self, name: str, settings: dict, fresh: bool = False) -> tuple[Path, Cost]:
        output = self.work / name
        shutil.rmtree(output if fresh else output / "quantities", ignore_errors=True)
        settings = settings | {
            "spectra": list(map(str, settings["spectra"])),
            "database": str(self.data / f"{settings['database']}.fasta"),
            "output": str(output),
        }
        (config := self.work / f"{name}.yaml").write_text(yaml.safe_dump(settings))
        return output, self.protid("search", "--config", config)

    def peer(self, *arguments: object) -> Cost:
        return measure(
            list(map(str, [self.peer_python, PEERS, *arguments])), self.work / "peer.log"
        )


def table(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.tsv", sep="\t")


def seconds(cost: Cost) -> str:
    return f"{cost.wall_seconds:.1f} s ({cost.cpu_seconds:.1f} s of CPU)"


def erwinia(bench: Bench) -> None:
    """Slopes for the spikes, and the scatter of the level proteins."""
    folder, _ = bench.search("erwinia", ERWINIA | {"quantify": "TMT6plex"})
    logs = np.log2(table(folder, "protein_quantities").set_index("protein"))
    for spike, amounts in SPIKES.items():
        measured = logs[logs.index.str.contains(spike)].iloc[0]
        print(f"{spike}: slope {np.polyfit(np.log2(amounts), measured, 1)[0]:.3f}")
    level = logs[logs.index.str.startswith("ECA")]
    deviation = level.sub(level.mean(axis=1), axis=0).abs()
    print(
        f"{len(level)} Erwinia proteins, {len(level.dropna())} in all channels: median deviation "
        f"{np.nanmedian(deviation):.3f} in log2"
    )
    details = table(folder, "protein_quantity_details")
    errors = details.pivot(index="protein", columns="sample", values="log2_standard_error")
    error, value = errors.loc[level.index].to_numpy(), level.to_numpy()
    one, other = np.triu_indices(value.shape[1], 1)
    z = np.abs(value[:, one] - value[:, other]) / np.hypot(error[:, one], error[:, other])
    print(f"95% intervals hold {np.mean(z[np.isfinite(z)] < 1.96):.1%} of their true ratios")


def ms3(bench: Bench) -> None:
    """Uncorrected reporters, and the scans that they are taken from, against OpenMS's."""
    settings = {
        "spectra": [DATA / "tmt_ms3" / "mouse_tmt10_sps.mzML.gz"],
        "database": "human",
        "precursor_tolerance": "20 ppm",
        "fragment_tolerance": "0.5 Da",
        "modifications": {"fixed": ["Carbamidomethyl (C)", *TMT]},
        "quantify": "TMT10plex",
    }
    ours = table(bench.search("ms3", settings)[0], "reporter_ions").set_index("spectrum_id")
    with gzip.open(DATA / "tmt_ms3" / "mouse_tmt10_sps.consensusXML.gz") as stream:
        elements = list(ElementTree.parse(stream).iter("consensusElement"))
    same_scan, pairs = [], []
    for element in elements:
        notes = {x.get("name"): x.get("value") for x in element.iter("UserParam")}
        for _, row in ours[ours.index == notes["id_scan_id"]].iterrows():
            same_scan.append(row["reporter_scan"] == notes["scan_id"])
            theirs = [float(x.get("it")) for x in element.iter("element")]
            pairs.append((row["126":].astype(float).fillna(0).to_numpy(), theirs))
    our, their = np.array(pairs).transpose(1, 0, 2)
    # OpenMS has corrected its values for the impurities of its default lot.
    matrix = pyopenms.TMTTenPlexQuantitationMethod().getIsotopeCorrectionMatrix().get_matrix()
    corrected = np.array([nnls(matrix, row)[0] for row in our])
    both = (our > 0) & (their > 0)
    print(
        f"{sum(same_scan)} of {len(same_scan)} matches have OpenMS's MS3. The logs correlate at "
        f"{np.corrcoef(np.log(our[both]), np.log(their[both]))[0, 1]:.4f}. After its correction, "
        f"{np.isclose(corrected, their, rtol=1e-3, atol=1).sum()} of {our.size} reporters are equal"
    )


def flashlfq(bench: Bench, folder: Path, spectra: list[Path]) -> dict[str, pd.DataFrame]:
    """FlashLFQ's peaks for protid's matches, by apex and by area. It joins a form's charges."""
    if not bench.peer_python:
        return {}
    psms = table(folder, "psms")
    forms = psms["peptide"].str.replace("UNIMOD:", "Unimod:mod ").str.replace("]-", "]")
    columns = {
        "File Name": psms["file"].str.replace(r"\.mzML.*", "", regex=True),
        "Scan Number": psms.index + 1,
        "Scan Retention Time": psms["rt_seconds"] / 60,
        "Precursor Scan Number": psms.index + 1,
        "Precursor MZ": psms["precursor_mz"],
        "Precursor Charge": psms["charge"],
        "Precursor Mass": psms["peptide_mass_da"],
        "Score": -psms["log10_e_value"],
        "Base Sequence": psms["sequence"],
        "Full Sequence": forms,
        "Peptide Monoisotopic Mass": psms["peptide_mass_da"],
        "Protein Accession": psms["proteins"].str.split(";").str[0].str.replace("|", "_"),
        **dict.fromkeys(["Protein Name", "Gene Name", "Organism Name"], "unknown"),
        **UNUSED_COLUMNS,
        "Essential Sequence": psms["sequence"],
        "Decoy/Contaminant/Target": "T",
        **dict.fromkeys(["QValue", "QValue Notch", "PEP", "PEP_QValue"], psms["pfd"]),
    }
    pd.DataFrame(columns).to_csv(path := bench.work / "matches.psmtsv", sep="\t", index=False)
    results = {}
    for name, integrate in (("FlashLFQ, apex", False), ("FlashLFQ, area", True)):
        output = bench.work / "flashlfq"
        cost = bench.peer("flashlfq", path, output, integrate, bench.threads, *spectra)
        print(f"{name} takes {seconds(cost)}")
        peaks = pd.read_csv(output / "QuantifiedPeaks.tsv", sep="\t")
        moved = peaks["Peak Detection Type"] == "MBR"
        passing = (peaks["PIP Q-Value"] <= 0.01) & ~peaks["Random RT"].astype(bool)
        peaks = peaks[(~moved | passing) & (peaks["Peak intensity"] > 0)]
        results[name] = pd.DataFrame(
            {
                "file": peaks["File Name"],
                "peptide": peaks["Full Sequence"].map(
                    dict(zip(forms, psms["peptide"], strict=True))
                ),
                "intensity": peaks["Peak intensity"],
                "source": np.where(moved[peaks.index], "transfer", "ms2"),
            }
        ).dropna()
    return results


def both_programs(bench: Bench, folder: Path, spectra: list[Path]) -> dict[str, pd.DataFrame]:
    """Each program's quantities of peptide forms, from the same matches and the same files."""
    shutil.rmtree(folder / "quantities")
    print(f"protid quantify takes {seconds(bench.protid('quantify', folder))}")
    ours = table(folder, "ion_quantities")
    ours["file"] = ours["file"].str.replace(r"\.mzML.*", "", regex=True)
    peers = flashlfq(bench, folder, spectra)
    return {
        name: ions.groupby(["file", "peptide"]).agg(
            intensity=("intensity", "sum" if name == "protid" else "max"), source=("source", "min")
        )
        for name, ions in ({"protid": ours} | peers).items()
    }


def bsa(bench: Bench) -> None:
    """Against OpenMS's ProteomicsLFQ, which is another program's result and no known truth."""
    spectra = [unpacked(path, bench.work) for path in BSA["spectra"]]
    folder, _ = bench.search("bsa", BSA | {"spectra": spectra, "quantify": "label_free"})
    theirs = pd.read_csv(DATA / "lfq_bsa" / "proteomicslfq_ions.csv.gz")
    theirs = theirs.assign(
        file="BSA" + theirs["Condition"].astype(str),
        peptide=theirs["PeptideSequence"],
        charge=theirs["PrecursorCharge"],
    )

    def compared(ions: pd.DataFrame, key: list[str]) -> str:
        named = ions["peptide"].str.replace(
            PROFORMA_TAG, lambda tag: f"({modification_tagged(tag[1]).name})", regex=True
        )
        ions = ions.assign(peptide=named, file=ions["file"].str[:4])
        both = ions.merge(theirs.groupby(key, as_index=False)["Intensity"].sum(), on=key)
        r = np.corrcoef(np.log(both["intensity"]), np.log(both["Intensity"]))[0, 1]
        return f"{len(ions)} values, {len(both)} in OpenMS's too, correlation of the logs {r:.3f}"

    print(
        "protid's ions:", compared(table(folder, "ion_quantities"), ["file", "peptide", "charge"])
    )
    for name, forms in both_programs(bench, folder, spectra).items():
        print(f"{name}, peptide forms:", compared(forms.reset_index(), ["file", "peptide"]))


def made_pair(bench: Bench, name: str, **fate: Any) -> tuple[Path, list[Path], pd.Series]:
    real = unpacked(ERWINIA_RUN, bench.work)
    made, key = bench.work / f"{name}.mzML", bench.work / f"{name}.json"
    if not key.exists():
        psms = table(bench.search(name, ERWINIA | {"spectra": [real]})[0], "psms")
        make_run(real, psms, made, **fate).to_json(key)
    settings = ERWINIA | {"spectra": [real, made], "quantify": "label_free", "normalise": False}
    return bench.search(name, settings)[0], [real, made], pd.Series(json.loads(key.read_text()))


def judge_pair(name: str, values: pd.DataFrame, factors: pd.Series, every: pd.Index) -> pd.Series:
    """The errors. `values` are indexed by file and then like `every`, the real run's matches."""
    real = values.loc[ERWINIA_RUN.name.partition(".")[0]]
    made = values.drop(ERWINIA_RUN.name.partition(".")[0], level="file").droplevel("file")
    factor = pd.Series(every.get_level_values("peptide").map(factors), every)
    ratio = (made["intensity"] / real["intensity"]).reindex(every)
    error = np.log2(ratio / factor)[factor > 0].abs()
    moved = made[made["source"] == "transfer"].index.get_level_values("peptide").map(factors)
    print(
        f"{name}: {error.count():,} of {len(error):,} present ({error.notna().mean():.1%}) in both "
        f"runs, median error {error.median():.3f} in log2, "
        f"{np.mean(error.dropna() > 1):.1%} over 1; "
        f"{np.sum(moved == 0)} of {len(moved):,} transfers ({np.mean(moved == 0):.2%}) are among "
        f"the {np.sum(factor == 0):,} removed"
    )
    return error


def judge_ions(folder: Path, factors: pd.Series) -> pd.DataFrame:
    psms, ions = table(folder, "psms"), table(folder, "ion_quantities")
    listed = psms["sequence"].isin(table(folder, "peptides")["sequence"])
    real = psms[psms["file"].str.startswith("TMT") & listed & psms["peptide"].isin(factors.index)]
    ions["file"] = ions["file"].str.removesuffix(".mzML")
    every = pd.MultiIndex.from_frame(real[["peptide", "charge"]].drop_duplicates())
    judge_pair("protid's ions", ions.set_index(["file", "peptide", "charge"]), factors, every)
    summary = json.loads((folder / "summary.json").read_text())
    print(f"The weights of the peaks' widths are {summary['quantities']['width_weights']}")
    stated = ions["transfer_pfd"][~ions["file"].str.startswith("TMT")].max()
    print(f"The stated rate of those transfers is {stated:.2%}")
    return real


def compare_on_pair(bench: Bench, name: str, keeps_areas: bool) -> None:
    folder, spectra, factors = made_pair(
        bench, name, removed=0.2, jitter_scans=1, seed=1, keeps_areas=keeps_areas
    )
    matched = judge_ions(folder, factors).groupby("peptide")["rt_seconds"].first()
    found = both_programs(bench, folder, spectra)
    if keeps_areas and bench.peer_python:
        # FlashLFQ adds scans up without their spacing, which only a made run stretches.
        area = found["FlashLFQ, area"].reset_index()
        spacing = stretch(area["peptide"].map(matched)).where(area["file"] == name, 1).fillna(1)
        area["intensity"] *= spacing
        found["FlashLFQ, area × the scans' spacing"] = area.set_index(["file", "peptide"])
    errors = {
        program: judge_pair(f"{program}, peptide forms", values, factors, matched.index)
        for program, values in found.items()
    }
    ours = errors.pop("protid")
    for program, theirs in errors.items():
        both = ours.notna() & theirs.notna()
        print(
            f"On the {both.sum():,} forms that both have: {ours[both].median():.3f}, and "
            f"{theirs[both].median():.3f} for {program}"
        )


def pair(bench: Bench) -> None:
    """A fifth of the peptides removed, and the rest scaled by 1/4 to 4. The warp keeps heights."""
    compare_on_pair(bench, "pair", keeps_areas=False)


def pair_areas(bench: Bench) -> None:
    """The same, with a warp that keeps areas."""
    compare_on_pair(bench, "pair_areas", keeps_areas=True)


def absent(bench: Bench) -> None:
    """Runs that lack most of the peptides, or all of them."""
    for name, removed in (("half_removed", 0.5), ("most_removed", 0.85)):
        folder, _, factors = made_pair(bench, name, removed=removed, jitter_scans=3, seed=2)
        judge_ions(folder, factors)
    spectra = [ERWINIA_RUN, BSA["spectra"][0], *DATA.glob("vendor/thermo/yeast_hcd.mzML.gz")]
    folder, _ = bench.search("foreign", ERWINIA | {"spectra": spectra, "quantify": "label_free"})
    ions = table(folder, "ion_quantities")
    moved = (ions["source"] == "transfer") & (ions["file"] != ERWINIA_RUN.name)
    print(f"Transfers from Erwinia to a bovine and a yeast run: {moved.sum()}")


def tables(bench: Bench) -> None:
    """ProteoBench's ions: three species, in known ratios between A and B."""
    ions = pd.read_csv(DATA / "lfq_tables" / "proteobench_ions.tsv.gz", sep="\t")
    runs = [name for name in ions if name.startswith("LFQ")]
    species = ions["Proteins"].map(lambda x: "/".join(set(re.findall(r"_(HUMAN|YEAST|ECOLI)", x))))
    ions = ions[species.isin(["HUMAN", "YEAST", "ECOLI"])]
    protein, names = pd.factorize(ions["Proteins"])
    values = ions[runs].where(ions[runs] > 0).to_numpy()
    values = values / loading_factors(values)
    groups, even = Groups(protein, np.arange(len(ions)), len(names)), np.ones(len(ions))
    amounts = roll_up(values, even, groups, learn_noise(values, even, groups))
    found = {"protid": pd.DataFrame(amounts.intensity, names, runs)}
    if bench.peer_python:
        path = bench.work / "ions.aq_reformat.tsv"
        ions[runs].set_index([ions["Proteins"].rename("protein"), ions.index.rename("ion")]).to_csv(
            path, sep="\t"
        )
        bench.peer("directlfq", path)
        theirs = pd.read_csv(f"{path}.protein_intensities.tsv", sep="\t", index_col="protein")
        found["directlfq"] = theirs[runs].where(theirs[runs] > 0).reindex(names)

    logs = {name: np.log2(x) for name, x in found.items()}
    ratios = pd.DataFrame(
        {name: x[runs[:3]].mean(axis=1) - x[runs[3:]].mean(axis=1) for name, x in logs.items()}
    )
    kind = names.str.extract(r"_(HUMAN|YEAST|ECOLI)")[0].to_numpy()
    errors = ratios.sub(pd.Series(kind, names).map({"HUMAN": 0, "YEAST": 1, "ECOLI": -2}), axis=0)
    for name, error in errors.dropna().abs().items():
        medians = ratios[name].groupby(kind).median().round(2).to_dict()
        print(
            f"{name}: {ratios[name].count():,} ratios; on those of both, median error "
            f"{error.median():.3f}, mean {error.mean():.3f} in log2; medians {medians}"
        )
    squares = pd.DataFrame(amounts.log2_error**2, names, runs)
    centre = ratios["protid"].groupby(kind).transform("median")
    variance = sum(squares[x].mean(axis=1) / squares[x].count(axis=1) for x in (runs[:3], runs[3:]))
    means = ((ratios["protid"] - centre).abs() / variance**0.5).dropna()
    single = pd.concat(
        (logs["protid"][a] - logs["protid"][b] - centre).abs() / (squares[a] + squares[b]) ** 0.5
        for a in runs[:3]
        for b in runs[3:]
    ).dropna()
    for what, z in (("one run against one", single), ("the mean of three against three", means)):
        by_species = (z < 1.96).groupby(pd.Series(kind, names)[z.index]).mean().round(3).to_dict()
        print(f"95% intervals, {what}: {np.mean(z < 1.96):.1%} hold the median; {by_species}")


def speed(bench: Bench) -> None:
    """What quantifying adds to a whole search. Medians of turns, as the machine's speed drifts."""
    for name, settings, method in (
        ("tmt_erwinia", ERWINIA, "TMT6plex"),
        ("tmt_erwinia", ERWINIA, "label_free"),
        ("bsa", BSA, "label_free"),
    ):
        both = None, method
        turns = np.array(
            [
                [bench.search("timed", settings | {"quantify": x}, fresh=True)[1] for x in both]
                for _ in range(TIMED_TURNS)
            ]
        )
        plain, with_it = (Cost(*own) for own in np.median(turns, axis=0))
        added, added_cpu = np.median(turns[:, 1] / turns[:, 0], axis=0)[:2] - 1
        print(
            f"{name}: {seconds(plain)}; with {method} {seconds(with_it)}, or {added:+.0%} "
            f"({added_cpu:+.0%})"
        )


def scale(bench: Bench) -> None:
    """Time and memory of `protid quantify`, for copies of the three BSA runs."""
    (folder := bench.work / "copies").mkdir(exist_ok=True)
    sources = [gzip.decompress(path.read_bytes()) for path in BSA["spectra"]]
    paths = [folder / f"{number:03}.mzML.gz" for number in range(100)]
    for number, path in enumerate(paths):
        if not path.exists():  # the time in its header makes each a file of its own
            path.write_bytes(gzip.compress(sources[number % 3], 1, mtime=number + 1))
    for runs in (10, 30, 100):
        results, _ = bench.search("scale", BSA | {"spectra": paths[:runs]})
        cost = bench.protid("quantify", results, "--method", "label_free")
        print(f"{runs} runs: {seconds(cost)}, {cost.peak_bytes / 1e6:.0f} MB")


CHECKS = {
    x.__name__: x for x in (erwinia, ms3, bsa, pair, pair_areas, absent, tables, speed, scale)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--peer-python", type=Path)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    unpack(data := options.work.resolve())
    (work := data / "quantities").mkdir(exist_ok=True)
    for name in options.checks or CHECKS:
        print(f"\n{name}: {CHECKS[name].__doc__}", flush=True)
        CHECKS[name](Bench(data, work, options.threads, options.peer_python))


if __name__ == "__main__":
    main()
