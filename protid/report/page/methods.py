"""A paragraph for a manuscript, which follows the run's settings."""

from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from protid.digest.enzymes import combine_enzymes
from protid.digest.modifications import parse_section
from protid.quantify.reagents import KITS
from protid.quantify.reporters.unmixing import MIN_PURITY
from protid.quantify.sites import MIN_SITE_PROBABILITY
from protid.search.fragments import as_matched
from protid.search.tolerance import parse_tolerance
from protid.store.results import search_method, search_version

CITATION = (
    "Alves G and Yu Y-K. Mass spectrometry-based protein identification with accurate statistical "
    "significance assignment. Bioinformatics 31(5):699-706, 2015."
)
_PAPER = "Alves and Yu (2015)"
_SCORES = {
    "likelihood": "a log-likelihood-ratio score",
    "raid": "the RAId score",
    "xcorr": "XCorr",
    "hyperscore": "the hyperscore",
    "kscore": "the K-score",
}
_STATISTICS = {
    "app": "the score distribution of all possible peptides",
    "dbs": "a fit to the scores of each spectrum's candidates",
    "evd": "extreme-value distributions",
}
_IONS = {"collision": "b and y ions", "electron": "c and z ions", "both": "b, c, y and z ions"}


def methods_paragraph(summary: dict[str, Any]) -> str:
    config, counts = summary["config"], summary["counts"]
    opening = _inference(summary) if "inferred_from" in summary else _search(summary)
    closing = (
        f"Matches, peptides and protein clusters were each accepted at a proportion of false "
        f"discoveries (PFD) of {100 * counts['pfd']:g}%, computed from the E-values without "
        f"decoys, which gave {_count(counts['psms'], 'match', 'matches')}, "
        f"{_count(counts['peptides'], 'peptide')} and "
        f"{_count(counts['proteins'], 'protein cluster')}."
    )
    if "search_version" in summary and "inferred_from" not in summary:
        opening.append(f"Version {summary['version']} did the steps after the search.")
    return " ".join([*opening, _proteins(config), closing, *_quantities(summary)])


def _inference(summary: dict[str, Any]) -> list[str]:
    return [
        f"Peptide E-values from {summary['inferred_from']} for tandem mass spectra "
        f"({_spectra(summary)}) were read with protid {summary['version']}, "
        f"and the peptides were mapped to {_database(summary)}."
    ]


def _spectra(summary: dict[str, Any]) -> str:
    searched, recorded = summary["spectra"]["searched"], summary["spectra"]["ms2"]
    of_all = f" of {recorded:,}" if recorded > searched else ""
    return f"{searched:,}{of_all} from {_count(len(summary['files']), 'file')}"


def _search(summary: dict[str, Any]) -> list[str]:
    config, files = summary["config"], summary["files"]
    database = _database(summary)
    if searched := summary.get("proteins_searched"):
        database = f"{_count(searched, 'protein')}, and the peptides were then mapped to {database}"
    sentences = [
        f"Tandem mass spectra ({_spectra(summary)}) were searched with protid "
        f"{search_version(summary)} against {database}.",
        _digestion(config["digest"]),
        _modifications(config["modifications"]),
        *_shifts(config.get("mass_shifts")),
        f"The precursor tolerance was {_tolerance('precursor', config, files)} and the fragment "
        f"tolerance {_tolerance('fragment', config, files)}.",
    ]
    if any(config["isotope_errors"]):
        errors = _joined(map(str, config["isotope_errors"]), "or")
        sentences.append(f"Precursor isotope errors of {errors} were allowed.")
    if config["override_charges"] or any(file.get("without_charge") for file in files):
        which = (
            "Every stated precursor was"
            if config["override_charges"]
            else "Spectra without a charge were"
        )
        sentences.append(f"{which} tried as {_joined(f'{z}+' for z in config['charges'])}.")
    recalibrated = sum("precursor_shift_ppm" in file for file in files)
    if recalibrated:
        where = "" if recalibrated == len(files) else f" in {recalibrated} of the files"
        sentences.append(f"Masses were recalibrated{where} on the matches of a first pass.")
    score = _SCORES.get(config["score"], f"the score '{config['score']}'")
    sentences.append(
        f"Candidates were ranked by {score}, and E-values were computed from "
        f"{_STATISTICS[config['statistics']]}{_fallback(files)}."
    )
    if recalibrated and config["score"] == "likelihood":
        sentences.append("The score was learned from each file's first pass, by cross-validation.")
    if search_method(summary) == "protid" and config["statistics"] == "app":
        sentences.append(
            "E-values weigh each candidate by its prior probability, which allows for its mass "
            "error, cleavages and modifications, and for retention time where that was learned."
        )
    sentences += _ion_series(files)
    # `protid infer` may have redone the proteins by another method than the search's.
    if search_method(summary) == "protid" and config["statistics"] != "evd":
        sentences.append(
            "After a confident match, the unexplained peaks were searched for co-eluting peptides."
        )
        if config.get("second_precursors") and config["statistics"] == "app":
            sentences.append(_second_precursors(files))
    settings = config["modifications"]
    variable = parse_section(settings)[1] if settings["max_variable"] else []
    has_sites = config.get("mass_shifts") or not all(m.is_label for m in variable)
    if has_sites and all(file.get("sites_localised") for file in files):
        sentences.append(
            "Modifications were localised by the likelihood of each placement's fragments. Every "
            "site is listed with a false localisation rate: the mean probability of error among "
            "the sites that are at least as sure."
        )
    return sentences


def _fallback(files: list[dict[str, Any]]) -> str:
    shares = [file["dbs_fits_accepted"] for file in files if "dbs_fits_accepted" in file]
    if not shares:
        return ""
    return (
        f" where that passed a test of its goodness ({sum(shares) / len(shares):.0%} of the fits), "
        f"and otherwise from {_STATISTICS['app']}"
    )


def _ion_series(files: list[dict[str, Any]]) -> list[str]:
    counts = sum((Counter(file.get("activation", {})) for file in files), Counter())
    parts = [
        ions if len(counts) == 1 else f"{ions} in {_count(counts[kind], 'spectrum', 'spectra')}"
        for kind, ions in _IONS.items()
        if counts[kind]
    ]
    return [f"Fragments were matched as {'; as '.join(parts)}."] if parts else []


def _second_precursors(files: list[dict[str, Any]]) -> str:
    signs = []
    if any("1" in x.get("other_ms_levels", {}) and not x.get("surveys_unused") for x in files):
        signs.append("survey scans")
    if any(file.get("paired_precursors") for file in files):
        signs.append("pairs of complementary fragments")
    which = f"too, where {_joined(signs, 'or')} showed" if signs else "only where the files stated"
    return f"Other ions in the isolation window were searched {which} them."


def _database(summary: dict[str, Any]) -> str:
    config = summary["config"]
    names, contaminants = (
        _joined(PurePath(path).name for path in config[key]) for key in ("database", "contaminants")
    )
    extra = f" and the contaminants in {contaminants}" if contaminants else ""
    return f"{names}{extra} ({_count(summary['database']['proteins'], 'protein')})"


def _digestion(digest: dict[str, Any]) -> str:
    lengths = f"peptides of {digest['min_length']} to {digest['max_length']} residues"
    if digest["specificity"] == "none":
        return f"All {lengths} were considered, without enzyme specificity."
    if not combine_enzymes(digest["enzyme"]).cuts.any():
        whole = "uncut" if digest["specificity"] == "full" else "uncut or shortened at one end"
        return f"The database's sequences were searched {whole}, as {lengths}."
    specificity = "fully specific" if digest["specificity"] == "full" else "semi-specific"
    missed = _count(digest["missed_cleavages"], "missed cleavage")
    return (
        f"Proteins were digested in silico with {_joined(digest['enzyme'])} ({specificity}, "
        f"{'up to ' if digest['missed_cleavages'] else ''}{missed}) into {lengths}."
    )


def _modifications(settings: dict[str, Any]) -> str:
    fixed = _joined(settings["fixed"]) or "none"
    variable = _joined(
        entry["name"] + (f" (at most {entry['max']})" if entry["max"] else "")
        for entry in settings["variable"]
    )
    if not (variable and settings["max_variable"]):
        return f"Fixed modifications: {fixed}; variable modifications: none."
    return (
        f"Fixed modifications: {fixed}; variable modifications, up to "
        f"{settings['max_variable']} per peptide: {variable}."
    )


def _shifts(shifts: Any) -> list[str]:
    if not shifts:
        return []
    if isinstance(shifts, list):
        which = f"one of the mass shifts {_joined(shifts, 'or')}"
    else:
        low, high = (-150, 500) if shifts == "open" else (shifts["min"], shifts["max"])
        which = f"one mass shift of {low:+g} to {high:+g} Da"
    return [
        f"A peptide could also carry {which}, on one residue or terminus or lost from the "
        "fragments."
    ]


def _tolerance(kind: str, config: dict[str, Any], files: list[dict[str, Any]]) -> str:
    """As set and as used, since the first pass may choose or narrow it for each file."""
    given = config[f"{kind}_tolerance"]
    used = sorted(
        {file.get(f"{kind}_tolerance", given) for file in files} - {"auto"},
        key=lambda text: float(parse_tolerance(text).half_width_da(1000)),
    )
    if used in ([], [given]):
        if kind == "fragment" and used and as_matched(own := parse_tolerance(given)) != own:
            return f"{given} (widened to the nearest nominal mass)"
        return given
    span = used[0] if len(used) == 1 else f"{used[0]} to {used[-1]}, depending on the file"
    if given == "auto":
        is_blind = all(file.get("first_pass_matches") == 0 for file in files)
        return f"{'set automatically' if is_blind else 'chosen from the data'} ({span})"
    return f"{given} (narrowed after recalibration to {span})"


def _proteins(config: dict[str, Any]) -> str:
    if config["statistics"] == "evd":
        return (
            "Protein P-values were computed by combining Z-scores of peptides (Stouffer's method), "
            f"and proteins were clustered as described by {_PAPER}."
        )
    if config["method"] == "paper":
        return (
            "Peptide E-values were combined into protein E-values, each peptide weighted by one "
            f"over its number of proteins, and proteins were clustered, as described by {_PAPER}."
        )
    return (
        f"Peptide E-values were combined into protein E-values by an extension of the method of "
        f"{_PAPER} that allows for protein length and the number of spectra; each peptide counted "
        "only for its most significant protein, or not at all if a better protein could have "
        "given its spectra in a form that was not searched, and proteins left without evidence "
        "joined that protein's cluster."
    )


def _quantities(summary: dict[str, Any]) -> list[str]:
    if "quantities" not in summary:
        return []
    config, result = summary["config"], summary["quantities"]
    method, runs = result["method"], result["files"].values()
    if method in KITS:
        levels = _joined(sorted({f"MS{run['reporter_ms_level']}" for run in runs}))
        corrections = ["the reagents' isotopic impurities"] if config["impurities"] else []
        if any(run["interference_subtracted"] for run in runs):
            corrections.append("co-isolated ions, by each precursor's purity in the MS1 scans")
        corrected = f", and corrected for {_joined(corrections, 'and for')}" if corrections else ""
        sentences = [f"{method} reporter ions were measured in {levels} scans{corrected}."]
        if any(run["interference_subtracted"] for run in runs):
            sentences.append(f"Matches with a purity under {MIN_PURITY:g} were not quantified.")
    else:
        kind = {"label_free": "without labels", "silac": "by SILAC"}.get(
            method, "by dimethyl labels"
        )
        sentences = [f"Ions were quantified {kind}, from the areas of their isotopes' MS1 traces."]
        if any((weights := result.get("width_weights", {})).values()):
            sentences.append(
                "Areas were corrected for peak width, with exponents of "
                f"{weights['stretch']:g} for a run's local width and {weights['deviation']:g} for "
                "a peak's own, where 1 gives heights."
            )
    if result["transfers"]:
        between = config["match_between_runs"] and len(runs) > 1
        sentences.append(
            f"Ions without a match in a run were {'matched between runs' if between else 'traced'} "
            f"at a PFD of {100 * result['max_transfer_pfd']:g}%, estimated from decoys."
        )
    if config["normalise"] and result["samples"] > 1:
        sentences.append("Samples were normalised to the commonest ratio of their ions.")
    if result["joined_by_reference"]:
        sentences.append("Plexes were joined through a reference channel.")
    sentences.append(
        f"Quantities of {_count(result['proteins'], 'protein cluster')} were fitted to the ratios "
        "of their ions between samples, and missing values were not imputed. A shared peptide "
        "counted for its most significant cluster, unless that cluster's own peptides clearly "
        "disagreed with it."
    )
    if result.get("sites"):
        sentences.append(
            "Mostly modified sequences were set aside likewise. Sites were quantified "
            f"from the ions that have them with a probability of {MIN_SITE_PROBABILITY:g} or more, "
            "and were not normalised to their proteins."
        )
    return sentences


def _count(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def _joined(words: Iterable[str], conjunction: str = "and") -> str:
    listed = list(words)
    return f" {conjunction} ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))
