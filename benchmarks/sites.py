"""Are sites wrong as often as stated, and are as many right as with AScore?

    python benchmarks/sites.py --work DIR [TRIAL ...]

There are two kinds of truth, both from real spectra:
- A known modification is allowed on residues that cannot carry it, and is wrong there.
- Every X of the database is rewritten as Y, and "Y + the difference" is searched as a variable
  modification. It is right where an X was. No preference for a residue can help here.
"""

import argparse
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from ascore import ascores, by_pyopenms
from datasets import DATA, TMT, unpack

import protid
from protid.digest.fasta import read_proteins
from protid.digest.modifications import RESIDUES, modification_tagged, residue_mass_da
from protid.protein.sites import read_probabilities
from protid.spectra.read import read_spectra

RATES = (0.01, 0.05)
CAM, MMTS = ["Carbamidomethyl (C)"], ["Methylthio (C)"]
# Spectra, database, the tolerances of precursors and fragments, and the fixed modifications.
SETS = {
    "human_velos": ("human_velos/*.mzML.gz", "human", "20 ppm", "20 ppm", CAM),
    "shewanella": ("shewanella/*.mzXML", "shewanella", "20 ppm", "20 ppm", CAM),
    "tmt_erwinia": ("tmt_erwinia/*.mzML.gz", "erwinia", "20 ppm", "20 ppm", MMTS + TMT),
    "bsa": ("bsa/*.mzML.gz", "standards_trap", "10 ppm", "0.5 Da", CAM),
    "ecoli_small": ("ecoli_lowres/Ecoli_MS2_small.*", "ecoli", "20 ppm", "0.5 Da", CAM),
    "phospho_hcd": ("phospho/qe_hcd.mzML.gz", "human", "10 ppm", "20 ppm", CAM),
    "phospho_cid": ("phospho/velos_cid.mgf.gz", "human", "10 ppm", "0.5 Da", CAM),
}
_LETTER = re.compile(r"([A-Z])((?:\[[^\]]*\])*)")


@dataclass(frozen=True)
class Trial:
    dataset: str
    name: str  # of the modification
    allowed: str
    right: str  # the residues of the real proteins on which it is right
    rewritten: bool = False
    as_shift: bool = False  # left out of the settings, for an open search to find
    by_key: bool = False  # also the weak matches whose sequence the set's key confirms

    def search(self, work: Path, folder: Path) -> tuple[protid.Results, dict[str, str]]:
        """The results, and the real sequence of each protein."""
        pattern, database, precursor, fragment, fixed = SETS[self.dataset]
        fasta = work / f"{database}.fasta"
        proteins = read_proteins([fasta])
        real = {name: proteins.sequence(row) for row, name in enumerate(proteins.names)}
        if self.rewritten:
            fasta = folder / "rewritten.fasta"
            records = (
                f">{name}\n{x.replace(self.right, self.allowed)}\n" for name, x in real.items()
            )
            fasta.write_text("".join(records))
        config = protid.Config(
            spectra=DATA / pattern,
            database=fasta,
            output=folder / "results",
            precursor_tolerance=precursor,
            fragment_tolerance=fragment,
            modifications={
                "fixed": [x for x in fixed if not x.startswith(self.name)],
                "variable": [f"{self.name} ({self.allowed})", "Oxidation (M)"][self.as_shift :],
                "max_variable": 3 if self.name == "Phospho" else 2,
            },
            mass_shifts="open" if self.as_shift else None,
            max_pfd=1 if self.by_key else 0.01,
            threads=1,
        )
        return protid.run(config), real


def rewritten(dataset: str, real: str, written: str) -> Trial:
    difference_da = residue_mass_da(real) - residue_mass_da(written)
    return Trial(dataset, f"{difference_da:+.5f}", written, real, rewritten=True)


TRIALS = {
    "velos_57": Trial("human_velos", "Carbamidomethyl", "CALV", "C"),
    "velos_57_open": Trial("human_velos", "Carbamidomethyl", RESIDUES, "C", as_shift=True),
    "bsa_57": Trial("bsa", "Carbamidomethyl", "CALV", "C"),
    "phospho_hcd": Trial("phospho_hcd", "Phospho", "STYA", "STY"),
    "phospho_cid": Trial("phospho_cid", "Phospho", "STYA", "STY"),
    "phospho_cid_key": Trial("phospho_cid", "Phospho", "STYA", "STY", by_key=True),
    **{
        f"{dataset}_{real}{written}": rewritten(dataset, real, written)
        for dataset in ("human_velos", "shewanella", "tmt_erwinia", "bsa", "ecoli_small")
        for real, written in ("FL", "TA", "ED")
    },
}


def placements(trial: Trial, results: protid.Results, real: dict[str, str]) -> pd.DataFrame:
    """A row for each placed modification: in each match by protid and AScore, and in sites.tsv."""
    mass_da = modification_tagged(trial.name).mass_da
    tolerance = float(SETS[trial.dataset][3].split()[0])
    spectra = {x["name"]: read_spectra(Path(x["path"])) for x in results.summary["files"]}
    rows, right_sites = [], set()
    psms = results.psms
    if trial.by_key:
        known = pd.read_csv(DATA / "phospho" / "key.tsv", sep="\t")["peptide"]
        known = known.str.replace(r"\[.*?]", "", regex=True)
        psms = psms[psms["sequence"].isin(known)].drop_duplicates("spectrum_id")
    for match in psms.itertuples():
        terminus, _, rest = re.sub(r"-\[[^]]*]$", "", match.peptide).rpartition("]-")
        added_da = np.array([_tags_da(tags) for _, tags in _LETTER.findall(rest)])
        candidates = [at for at, x in enumerate(match.sequence) if x in trial.allowed]
        sites = [at for at in candidates if abs(added_da[at] - mass_da) < 0.01]
        if not sites:
            continue
        # A rewritten peptide may stand for several real ones, any of which makes a site right.
        places = list(zip(match.proteins.split(";"), map(int, match.start.split(";")), strict=True))
        right = [
            any(real[name][first - 1 + at] in trial.right for name, first in places)
            for at in range(len(added_da))
        ]
        right_sites |= {(x, first + at) for x, first in places for at in sites if right[at]}
        chances = read_probabilities(match.site_probabilities)
        scored = {"protid": {at: chances[at + 1] * (1 - match.unlisted_site) for at in sites}}

        added_da[sites] = 0
        bare_da = added_da + [residue_mass_da(x) for x in match.sequence]
        bare_da[0] += _tags_da(terminus + "]")
        own = spectra[match.file]
        peaks = slice(*own.peak_start[list(own.native_id).index(match.spectrum_id) :][:2])
        spectrum = own.mz[peaks], own.intensity[peaks], tolerance
        scored["AScore"] = dict.fromkeys(sites, 1000.0)
        if len(sites) < len(candidates):
            scored["AScore"] = ascores(bare_da, mass_da, candidates, len(sites), *spectrum)
        if trial.name == "Phospho" and len(sites) < len(candidates) and "Y" not in match.sequence:
            text = re.sub(r"\[UNIMOD(:\d+)]", r"(UniMod\1)", match.peptide)
            ours, theirs = scored["AScore"], by_pyopenms(text, *spectrum)
            rows += [("port", abs(x - ours.get(at, 0)), at in ours) for at, x in theirs.items()]
            scored["AScore"] = theirs
        rows += [(by, x, right[at]) for by, own in scored.items() for at, x in own.items()]
    table = pd.read_csv(results.folder / "sites.tsv", sep="\t")
    rows += [
        ("sites.tsv", x.probability, (x.protein, x.position) in right_sites)
        for x in table[(table["mass_da"] - mass_da).abs() < 0.01].itertuples()
    ]
    return pd.DataFrame(rows, columns=["by", "score", "right"])


def _tags_da(tags: str) -> float:
    return float(sum(modification_tagged(tag).mass_da for tag in re.findall(r"\[(.*?)]", tags)))


def right_at(table: pd.DataFrame, rate: float) -> int:
    """The most right sites above any threshold that lets at most this share of wrong ones by."""
    steps = table.groupby("score")["right"].agg(["sum", "size"])[::-1].cumsum()
    return int(max(steps["sum"][steps["sum"] >= (1 - rate) * steps["size"]], default=0))


def errors(table: pd.DataFrame, rate: float = 1) -> str:
    """Wrong sites and stated ones, of those that a stated false localisation rate lets by."""
    table = table.sort_values("score", ascending=False)
    table = table[(1 - table["score"]).expanding().mean() <= rate]
    return f"{(~table['right']).sum()} / {(1 - table['score']).sum():.1f} of {len(table)}"


def line(name: str, table: pd.DataFrame) -> str:
    ours, theirs, sites = (table[table["by"] == by] for by in ("protid", "AScore", "sites.tsv"))
    counts = [f"{right_at(ours, rate)} / {right_at(theirs, rate)}" for rate in (*RATES, 1)]
    cells = [errors(ours), errors(ours, RATES[0]), errors(sites), errors(sites, RATES[0])]
    return f"| {' | '.join([name, *cells, *counts])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="*", default=list(TRIALS), help=", ".join(TRIALS))
    parser.add_argument("--work", type=Path, required=True, help="where the data are unpacked")
    arguments = parser.parse_args()
    unpack(arguments.work)
    print("Wrong / stated: in matches, those at 1%, in sites.tsv, those at 1%.")
    print("Right by protid / AScore: at a true error of 1%, of 5%, and in all.")
    pools: dict[str, list[pd.DataFrame]] = {}
    for name in arguments.trials:
        trial = TRIALS[name]
        with tempfile.TemporaryDirectory() as folder:
            table = placements(trial, *trial.search(arguments.work, Path(folder)))
        print(line(name, table), flush=True)
        if trial.rewritten:
            pools.setdefault(f"{trial.dataset}, rewritten", []).append(table)
        if len(port := table[table["by"] == "port"]):
            print(
                f"  AScore is pyopenms's for peptides without Y. ascore.py gives "
                f"{port['right'].sum()} of its {len(port)} sites, with a median difference in "
                f"AScore of {port['score'].median():.2f}."
            )
    for name, tables in pools.items():
        print(line(name, pd.concat(tables)))


if __name__ == "__main__":
    main()
