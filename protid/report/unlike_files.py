"""Warnings for projects whose files differ, where the others would hide what is amiss in one."""

from typing import Any

from protid.basics.errors import first_few
from protid.search.shifts.cure import changes_fixed

MOSTLY_SKIPPED = 0.1  # of a file's spectra are left to search
WELL_IDENTIFIED = 0.1  # matches per spectrum
FEWEST_TO_JOIN = 200  # matches
NO_CANDIDATE = "no peptide of that mass"


def unsearched(file: dict[str, Any]) -> list[str]:
    """Its sample would otherwise read as one in which no protein is present."""
    spectra = file["spectra"]
    if spectra["ms2"] == 0:
        return ["there are no MS2 spectra. Check the filters used in converting."]
    if spectra["searched"] >= MOSTLY_SKIPPED * spectra["ms2"]:
        return []
    reason = max(spectra["skipped"], key=spectra["skipped"].get)
    if reason == NO_CANDIDATE and file["psms"]:  # as with a database of one protein
        return []
    how_many = "nearly all" if spectra["searched"] else "all"
    return [f"{how_many} spectra were skipped ({reason}). Check the conversion and the database."]


def cures_for_some(config: dict[str, Any], files: list[dict[str, Any]]) -> list[str]:
    """A cure is found in one file, but the settings are those of all."""
    cured = [
        any(
            changes_fixed(warning, config["modifications"]["fixed"]) for warning in file["warnings"]
        )
        for file in files
    ]
    content = [
        file["name"]
        for file, is_cured in zip(files, cured, strict=True)
        if not is_cured and file["psms"] > WELL_IDENTIFIED * file["spectra"]["searched"]
    ]
    if not (any(cured) and content):
        return []
    return [
        f"The fixed modifications seem to fit {first_few(content)}. If the samples were prepared "
        "in two ways, that line would cost these their matches. Search the two kinds apart, or "
        "list what differs as variable and raise max_variable."
    ]


def too_small_to_learn(files: list[dict[str, Any]]) -> list[str]:
    """Each file learns by itself. Blanks learn nothing either, but have few of the matches."""
    small = [x for x in files if "first_pass_matches" in x and "precursor_shift_ppm" not in x]
    theirs, every = (sum(file["psms"] for file in own) for own in (small, files))
    if theirs < max(FEWEST_TO_JOIN, every / 2):
        return []
    return [
        f"{len(small):,} files have too few matches each to recalibrate masses and learn the "
        "score, which costs identifications. If they are pieces of one run, search that whole."
    ]
