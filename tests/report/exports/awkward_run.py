"""A made-up run with every kind of match that the formats must carry, and hostile FASTA headers."""

from typing import NamedTuple

import pyarrow as pa
from pyteomics import mass

from protid.basics.progress import Progress
from protid.pipeline.analysis import analyse
from protid.pipeline.config import Config
from protid.pipeline.engine import read_database
from protid.pipeline.writing import write_results
from protid.store import checkpoints
from protid.store.searched_file import SCHEMA, SearchedFile

FORMATS = ["mzid", "pepxml", "mztab", "pin", "ssl", "parquet"]
FORMULA_NAME = "=SUM(A1)"
SCRIPT_NAME = '"<script>alert(1)</script>'
DESCRIPTION = '=cmd\t"quoted" <script>&amp; it\'s'
FASTA = f""">{FORMULA_NAME} {DESCRIPTION}
ACDEFGHIKMNPQSTVWYRSHAREDPEPK
>{SCRIPT_NAME} "unclosed
GGKSHAREDPEPKTTTCWWFFRQQNNDDEEHH
>twin_a
MKYYVVLLAAGGRFFDDSSTTKAA
>twin_b
MRYYVVLLAAGGRFFDDSSTTKGG
>weak
KWWHHAAEEKYYHHGGEEKFFHHVVEEKPPHHTTEEK
"""
MODIFICATIONS = {
    "fixed": ["Carbamidomethyl (C)"],
    "variable": [
        "Oxidation (M)",
        "Acetyl (Protein N-term)",
        "Amidated (C-term)",
        "+14.01565 (C)",
        "+28.0313 (N-term)",
    ],
}
CARBAMIDOMETHYL, OXIDATION, ACETYL, AMIDATED = 57.021464, 15.994915, 42.010565, -0.984016


class Match(NamedTuple):
    file: str
    position: int
    peptide: str
    sequence: str
    shifts: dict[int, float]  # in Da, summed by site; the termini are 0 and length + 1
    log10_e: float
    rank: int = 1
    precursor: int = 0
    target: str | None = None  # of a decoy
    stored: tuple = ()  # further columns, as pairs


MATCHES = [
    Match(
        "a.mzML",
        0,
        "[UNIMOD:1]-AC[UNIMOD:4]DEFGHIK",
        "ACDEFGHIK",
        {0: ACETYL, 2: CARBAMIDOMETHYL},
        -12,
    ),
    Match("a.mzML", 0, "FFDDSSTTK", "FFDDSSTTK", {}, -7, rank=2),
    Match("a.mzML", 0, "M[UNIMOD:35]NPQSTVWYR", "MNPQSTVWYR", {1: OXIDATION}, -9, 3, precursor=1),
    Match("a.mzML", 1, "SHAREDPEPK", "SHAREDPEPK", {}, -8),
    Match("a.mzML", 1, "HSRADEEPPK", "HSRADEEPPK", {}, -8.5, target="SHAREDPEPK"),
    Match(
        "a.mzML",
        2,
        "TTTC[UNIMOD:4][+14.01565]WWFFR",
        "TTTCWWFFR",
        {4: CARBAMIDOMETHYL + 14.01565},
        -10,
    ),
    Match("b & c.mgf", 4, "QQNNDDEEHH-[UNIMOD:2]", "QQNNDDEEHH", {11: AMIDATED}, -11),
    Match(
        "b & c.mgf",
        5,
        "[+28.0313]-YYVVLLAAGGR-[UNIMOD:2]",
        "YYVVLLAAGGR",
        {0: 28.0313, 12: AMIDATED},
        -6,
    ),
    Match("b & c.mgf", 6, "SHAREDPEPK", "SHAREDPEPK", {}, -13),
]
# None passes as a match, but together they make a protein that does.
WEAK_MATCHES = [
    Match("b & c.mgf", 7 + n, sequence, sequence, {}, -2.1 + n / 100)
    for n, sequence in enumerate(["WWHHAAEEK", "YYHHGGEEK", "FFHHVVEEK", "PPHHTTEEK"])
]
ID_FORMATS = {"a.mzML": "MS:1000768", "b & c.mgf": "MS:1000774", "empty.mzXML": "MS:1000776"}


def write_run(folder, matches, id_formats=ID_FORMATS, **settings):
    """Store the matches as a search would, and write the results, which are returned."""
    folder.mkdir(exist_ok=True)
    (folder / "db.fasta").write_text(FASTA, encoding="utf-8")
    config = Config(
        spectra=[folder / name for name in id_formats],
        database=folder / "db.fasta",
        output=folder / "results",
        **{"method": "paper", "write_decoys": True, "modifications": MODIFICATIONS} | settings,
    )
    proteins = read_database(config)
    files = []
    for number, (name, id_format) in enumerate(id_formats.items()):
        account = {
            "spectra": {"ms2": 20, "searched": 20, "skipped": {}},
            "id_format": id_format,
            "precursor_tolerance": "10 ppm",
            "fragment_tolerance": "0.5 Da",
            "warnings": [],
        }
        key = checkpoints.search_key(config.as_json(), proteins)
        path = checkpoints.checkpoint_path(config.output, str(number), key)
        rows = [_row(match) for match in matches if match.file == name]
        checkpoints.store(path, pa.Table.from_pylist(rows, SCHEMA), account)
        files.append(SearchedFile(name, folder / name, name[0], path, account))
    findings = analyse(files, proteins, config)
    write_results(findings, config.output, Progress(show=False))
    return findings


def _row(match):
    mass_da = mass.fast_mass(match.sequence) + sum(match.shifts.values())
    thermo, scan = match.file == "a.mzML", 100 + match.position
    native_id = f"controllerType=0 controllerNumber=1 scan={scan}"
    return {
        "spectrum_id": native_id if thermo else f"index={match.position}",
        "title": "" if thermo else 'a <b> "title"',
        "position": match.position,
        "scan": scan if thermo else None,
        "rt_seconds": 60.0 + match.position if thermo else float("nan"),
        "activation": "collision",
        "precursor": match.precursor,
        "ion_mobility": float("nan"),
        "precursor_mz": 500.25 + match.position + match.precursor / 2,
        "charge": 2,
        "rank": match.rank,
        "peptide": match.peptide,
        "sequence": match.sequence,
        "target_sequence": match.target or match.sequence,
        "peptide_mass_da": mass_da,
        "isotope_error": 0,
        "mass_error_ppm": -1.5,
        "recalibrated_error_ppm": -0.5,
        "missed_cleavages": 0,
        "score": -3 * match.log10_e,
        "candidates": 50,
        "log10_p_value": match.log10_e - 1.7,
        "log10_e_value": match.log10_e,
        "decoy": match.target is not None,
        "peak_mz": [],
        "peak_intensity": [],
    } | dict(match.stored)
