"""Plain warnings about what a search found, each with its cure."""

from collections import defaultdict
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from protid.basics.constants import ISOTOPE_SPACING_DA
from protid.basics.errors import first_few
from protid.digest.modifications import parse_modification
from protid.report.fixed_masses import misweighed_forms, misweighed_residues, tags_of
from protid.report.missed_cleavages import cleavage_limit_advice
from protid.report.repeated_runs import repeated_runs
from protid.report.settings_advice import database_advice as database_advice
from protid.report.settings_advice import settings_advice
from protid.report.unlike_files import cures_for_some, too_small_to_learn, unsearched
from protid.search.fragments import as_matched
from protid.search.tolerance import instrument_errors_ppm, parse_tolerance

if TYPE_CHECKING:
    import pandas as pd

FEW_IDENTIFIED = 0.03
OFF_CENTRE_PPM = 5
MIN_MATCHES = 30
CHANCE_FACTOR = 10  # a file's share of false matches, over the run's
NEAR_ISOTOPE_DA = 0.03
_WHAT_TO_CHECK = (
    "Check that the database is of the right organism, and that the enzyme, the fixed "
    "modifications (alkylation, labels) and the tolerances are those of the experiment."
)


def advice(config: dict[str, Any], summary: dict[str, Any], psms: "pd.DataFrame") -> list[str]:
    """`psms` are the target matches that pass. A file's warnings are also noted in its entry."""
    warnings = settings_advice(config) + repeated_runs(summary["files"], psms)
    if summary["spectra"]["ms2"] == 0:
        warnings.append("The files hold no MS2 spectra. Check the filters used in converting them.")
    elif summary["spectra"]["searched"] == 0:
        reasons = ", ".join(summary["spectra"]["skipped"])
        warnings.append(
            f"Nothing was identified, since every spectrum was skipped ({reasons}). Check the "
            "files, their conversion and the database."
        )
    elif len(psms) == 0:
        warnings.append(f"Nothing was identified. {_WHAT_TO_CHECK}")
    warnings += _like_modifications(config, summary["files"])
    warnings += _by_file(config, summary["files"], psms)
    warnings += cures_for_some(config, summary["files"]) + too_small_to_learn(summary["files"])
    warnings += _mostly_chance(summary, psms) + cleavage_limit_advice(config["digest"], psms)

    space = summary["files"][0].get("search_space", {})
    if space.get("peptides_with_too_many_forms"):
        warnings.append(
            f"{space['peptides_with_too_many_forms']:,} peptides have too many modified forms, so "
            "the most modified were left out. Lower max_variable to search them all."
        )
    return warnings + _decoy_matches(summary) + _decoy_clusters(summary)


def _by_file(
    config: dict[str, Any], files: list[dict[str, Any]], psms: "pd.DataFrame"
) -> list[str]:
    """Masses are judged in all files together, and in each if that shows nothing."""
    recalibrated = [x["name"] for x in files if "precursor_shift_ppm" in x]
    errors = psms[["sequence", "peptide", "peptide_mass_da", "recalibrated_error_ppm"]]
    is_recalibrated = psms["file"].isin(recalibrated).to_numpy()

    def misweighed(rows: np.ndarray) -> list[str]:
        sure = errors.take(rows[is_recalibrated[rows]])
        apart = misweighed_residues(config, sure) or misweighed_forms(config, sure)
        return _isotopes_as_modifications(config, errors.take(rows)) + apart

    together = misweighed(np.arange(len(psms)))
    rows_by_file, every_ppm = psms.groupby("file").indices, instrument_errors_ppm(psms)
    any_searched = any(file["spectra"]["searched"] for file in files)
    files_by_warning = defaultdict(list)
    for file in files:
        rows = rows_by_file.get(file["name"], np.zeros(0, int))
        own = _file_advice(config, file, every_ppm.take(rows), len(psms) > 0)
        own += unsearched(file) if any_searched else []
        if len(files) > 1 and not together:
            own += [text[0].lower() + text[1:] for text in misweighed(rows)]
        if own:
            file["advice"] = own
        for warning in file["warnings"] + own:
            files_by_warning[warning].append(file["name"])
    return together + [f"{first_few(names)}: {text}" for text, names in files_by_warning.items()]


def other_engine_advice(summary: dict[str, Any], psms: "pd.DataFrame") -> list[str]:
    """The part of `advice` that holds for any engine's matches."""
    # Engines round times and masses in their own ways, so only the scans are compared.
    scans = psms.assign(rt_seconds=np.nan, precursor_mz=0.0)
    warnings = repeated_runs(summary["files"], scans, by_name=False)
    if psms.empty:
        warnings.append("No match passes. Check the search, or raise --max-pfd to see more rows.")
    return warnings + _decoy_clusters(summary)


def _decoy_matches(summary: dict[str, Any]) -> list[str]:
    """From 0.1 down, since a wrong null errs the more, the further out its tail."""
    for check in summary["decoy_check"]["matches"][1:]:
        seen, expected = check["seen"], check["expected"]
        # Repeated scans of one ion repeat its decoy, so the count scatters in clumps.
        clump = seen / max(check["peptides"], 1)
        if seen > 2 * expected + 3 * np.sqrt(clump * expected) + 2 * clump:
            return [
                f"Decoys reach E <= {check['e_value']} {seen / expected:.1f} times as often as "
                "they should, so these E-values are too small and the PFD is understated. Go by "
                "the decoy_pfd column, and see `protid calibrate`."
            ]
    return []


def _decoy_clusters(summary: dict[str, Any]) -> list[str]:
    """Clusters can be too sure while matches are not, since weak ones add up."""
    clusters, stated = summary["counts"]["proteins"], summary["counts"]["pfd"]
    by_decoys, expected = summary["decoy_check"]["protein_pfd"] or 0, clusters * stated
    if by_decoys * clusters <= 2 * expected + 3 * np.sqrt(expected) + 2:
        return []
    cure = ", and see `protid calibrate`"
    if "inferred_from" in summary:  # that command is for protid's own searches
        cure = ", or try `--method protid`" if summary["config"]["method"] == "paper" else ""
    return [
        f"Decoys put the protein clusters' FDR at {100 * by_decoys:.2g}%, and not "
        f"{100 * stated:g}%. Go by decoy_pfd in proteins.tsv{cure}."
    ]


def _mostly_chance(summary: dict[str, Any], psms: "pd.DataFrame") -> list[str]:
    """The PFD is of all files together, and a blank draws as many false matches as a sample."""
    worst_e = 10 ** psms["log10_e_value"].max()
    least_share = CHANCE_FACTOR * summary["counts"]["pfd"]
    files = []
    for file in summary["files"]:
        if (expected := worst_e * file["spectra"]["searched"]) > least_share * file["psms"] > 0:
            share = f"{min(expected, file['psms']):.1f} of {file['psms']:,}"
            file.setdefault("advice", []).append(f"{share} matches are expected to be chance.")
            files.append(f"{file['name']} ({share})")
    if not files:
        return []
    return [
        "The PFD holds for all files together. In those with few matches, a far larger share is "
        f"expected to be chance: {first_few(files)}. To judge a file, search it by itself."
    ]


def _like_modifications(config: dict[str, Any], files: list[dict[str, Any]]) -> list[str]:
    """A site's probability is that of the place, and takes the modification as right."""
    widths_da = [
        parse_tolerance(file["precursor_tolerance"]).half_width_da(1500)
        for file in files
        if "precursor_tolerance" in file
    ]
    variable = [parse_modification(x["name"]) for x in config["modifications"]["variable"]]
    pairs = {
        " and ".join(sorted([one.name, other.name]))
        for one, other in combinations(variable, 2)
        if not one.is_same_as(other)
        and abs(one.mass_da - other.mass_da) < max(widths_da, default=0)
    }
    return [
        f"{pair} differ by less than the precursor tolerance, so either may stand for the other. "
        "Site probabilities do not allow for that. Check such matches by their mass errors."
        for pair in sorted(pairs)
    ]


def _isotopes_as_modifications(config: dict[str, Any], psms: "pd.DataFrame") -> list[str]:
    """A ¹³C weighs 0.019 Da more than a deamidation. True ones err as often the other way."""
    warnings = []
    for modification, tag in tags_of(config):
        gap_da = ISOTOPE_SPACING_DA - modification.mass_da
        if 0 < gap_da < NEAR_ISOTOPE_DA:
            own = psms[psms["peptide"].str.contains(tag, regex=False)]
            error_da = 1e-6 * own["recalibrated_error_ppm"] * own["peptide_mass_da"]
            above, below = (error_da > gap_da / 2).sum(), (error_da < -gap_da / 2).sum()
            if above - below > max(3 * np.sqrt(above + below), 0.1 * len(own)):
                warnings.append(
                    f"{above:,} of {len(own):,} matches with {modification.name} weigh what an "
                    "isotope peak of the unmodified peptide does. Add a further number to "
                    "isotope_errors, and search files with MS1 scans."
                )
    return list(dict.fromkeys(warnings))


def _file_advice(
    config: dict[str, Any], file: dict[str, Any], errors_ppm: "pd.Series", any_hits: bool
) -> list[str]:
    """`errors_ppm` are those of the precursors of the file's matches."""
    warnings = []
    searched = file["spectra"]["searched"]
    if any_hits and len(errors_ppm) < FEW_IDENTIFIED * searched:
        warnings.append(
            f"under {FEW_IDENTIFIED:.0%} of the spectra were identified. {_WHAT_TO_CHECK}"
        )
    if file.get("without_charge", 0) > searched / 2 > 0:
        warnings.append("most spectra state no charge, so each of 'charges' was tried.")
    if len(errors_ppm) < MIN_MATCHES or "precursor_tolerance" not in file:
        return warnings
    centre_ppm = errors_ppm.median()
    deviation_ppm = (errors_ppm - centre_ppm).abs().median()
    if abs(centre_ppm) > max(OFF_CENTRE_PPM, 1.5 * deviation_ppm):
        done = "This was corrected, but the" if "precursor_shift_ppm" in file else "The"
        warnings.append(
            f"precursor masses are off centre by {centre_ppm:+.0f} ppm. {done} instrument may need "
            "calibrating."
        )
    # The share that the errors' spread takes of each tolerance that the user set.
    for kind, sigma_ppm, shift_ppm, mass_da in (
        ("precursor", 1.48 * deviation_ppm, file.get("precursor_shift_ppm", centre_ppm), 1500),
        ("fragment", file.get("fragment_sigma_ppm", 0), file.get("fragment_shift_ppm", 0), 500),
    ):
        given = config[f"{kind}_tolerance"]
        if given == "auto":
            continue
        tolerance = parse_tolerance(given)
        tolerance = as_matched(tolerance) if kind == "fragment" else tolerance
        if abs(shift_ppm) + 2.5 * sigma_ppm > tolerance.half_width_da(mass_da) / mass_da * 1e6:
            warnings.append(
                f"{kind} mass errors reach the edge of the tolerance, so matches are being lost. "
                f"Widen {kind}_tolerance, or set it to auto."
            )
    return warnings
