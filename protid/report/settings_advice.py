"""Warnings that the settings and the database give, whatever the spectra."""

import re
from itertools import product
from typing import Any

import numpy as np

from protid.digest.enzymes import combine_enzymes
from protid.digest.modifications import parse_modification, parse_section
from protid.digest.proteins import BOUNDARY, Proteins

HIGHEST_USUAL_PFD = 0.2
LONGEST_LISTED, FEWEST_LISTED = 50, 20  # residues of a record that is a peptide, and such records
USUAL_LENGTH, FEWEST_IN_PROTEOME = 200, 1000  # likewise for proteins
MOST_STOPS = 100  # in a record; a transcript's frame has fewer
SUGAR = re.compile(r"d?Hex|Pent\b|Neu[AG]c")  # as Unimod's names begin
FOR_QUANTITIES = "serves only quantities, which need 'quantify'."


def settings_advice(config: dict[str, Any]) -> list[str]:
    """Settings that are valid, but seldom mean what the user had in mind."""
    warnings = []
    for key, needed in (("isotope_errors", [0]), ("charges", [])):
        given = sorted(set(config[key] or []))
        ends = given + needed
        if given and given != (whole := list(range(min(ends), max(ends) + 1))):
            warnings.append(
                f"{key} is a list, so only {given} are tried. For the whole range, write {whole} "
                f"or {whole[0]}..{whole[-1]}."
            )
    if (max_pfd := config["max_pfd"]) > HIGHEST_USUAL_PFD:
        effect = (
            "the tables are not filtered" if max_pfd == 1 else "as many of the rows may be false"
        )
        warnings.append(
            f"max_pfd {max_pfd:g} means {100 * max_pfd:g}%, not {max_pfd:g}%: {effect}. For "
            f"{max_pfd:g}% FDR, write {max_pfd / 100:g} or {max_pfd:g}%."
        )
    if not config.get("quantify"):
        keys = ("design", "impurities", "reference_channel")
        warnings += [f"'{key}' {FOR_QUANTITIES}" for key in keys if config.get(key)]
    return warnings + _labile_sugars(config) + _partial_channels(config)


def _partial_channels(config: dict[str, Any]) -> list[str]:
    """A dimethyl channel is on every amine of its peptides."""
    fixed, variable = parse_section(config["modifications"])
    warnings = [
        f"{heavy.name} is not listed for {light.site}, where {light.name} is fixed, so that "
        f"channel loses peptides. Add '{heavy.name} ({light.site})' to the variable modifications."
        for heavy, light in product(variable, fixed)
        if heavy.is_channel_beside(light)
        and not any(x.is_same_as(heavy) and x.terminus == light.terminus for x in variable)
    ]
    return list(dict.fromkeys(warnings))


def _labile_sugars(config: dict[str, Any]) -> list[str]:
    """Bare fragments would otherwise all vouch for a site at the peptide's far end."""
    if config["method"] == "paper" or not config["modifications"]:
        return []
    return [
        f"Collisions take {m.name} off most fragments, which makes its sites too sure. Write "
        f"'{entry['name']} loses {m.mass_da:.4f}', or 'loses nothing' for ETD alone."
        for entry in config["modifications"]["variable"]
        if (m := parse_modification(entry["name"])).losses_da is None
        and set(m.residues) & set("ST")
        and m.record
        and SUGAR.match(m.record.name)
    ]


def database_advice(database: Proteins, digest: dict[str, Any]) -> list[str]:
    """A spectrum whose peptide is absent goes to its nearest relative, at any E-value."""
    lengths = database.lengths[~database.contaminant]
    short = lengths[lengths <= LONGEST_LISTED]
    has_proteome = _is_proteome(lengths)
    stops = np.count_nonzero(database.residues == BOUNDARY) - len(database) - 1
    if stops > MOST_STOPS * max(len(lengths), 1):
        return [
            "The database's records are whole reading frames, so a cluster and its amount are "
            "those of a frame. To get proteins, split the frames at their stops."
        ]
    if digest["specificity"] != "none" and not combine_enzymes(digest["enzyme"]).cuts.any():
        finding = "With 'no cleavage', only a list of peptides is searched, and no whole protein."
    elif len(short) >= FEWEST_LISTED and 2 * short.sum() > lengths.sum() and not has_proteome:
        finding = "The database is mostly a list of peptides."
    else:
        return []
    return [
        f"{finding} One that resembles a real peptide of the sample, as a variant does, then "
        "passes in its place. To make that rare, add the organism's proteome and cut it as the "
        "sample was cut."
    ]


def evd_advice(database: Proteins, config: dict[str, Any]) -> list[str]:
    """It takes the database for so many residues of its random proteins."""
    if config["statistics"] != "evd" or _is_proteome(database.lengths):
        return []
    return [
        "statistics: evd is made for a whole proteome. On proteins or peptides that were chosen "
        "from earlier results, its E-values are too small, and with 'no cleavage' it finds "
        "nothing. Use statistics: app."
    ]


def _is_proteome(lengths: np.ndarray) -> bool:
    return bool(np.sum(lengths > USUAL_LENGTH) >= FEWEST_IN_PROTEOME)
