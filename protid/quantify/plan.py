"""Everything about a quantification that can be settled, and found wrong, before the search."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from protid.basics.errors import InputError
from protid.digest.modifications import Modification
from protid.quantify.design import NO_CHANNEL, Design, default_design, with_reference
from protid.quantify.design_file import read_design
from protid.quantify.reagents import ANY_TMTPRO, ISOTOPE_LABELS, KITS, LABEL_FREE, METHODS
from protid.quantify.reporters.impurities import read_impurities
from protid.quantify.traces.labels import Labelling, labelling_of
from protid.search.shifts.known import is_label_like

SAME_TAG_DA = 0.01


@dataclass(frozen=True)
class Plan:
    method: str
    design: Design
    labelling: Labelling | None
    impurities: np.ndarray | None
    find_kit: bool  # the spectra must tell which of TMTpro's channels were used
    tags: list[str]  # the ProForma of the modifications that give reporter ions
    resolved_impurities: np.ndarray | None = None  # for runs that part ¹³C from ¹⁵N

    @property
    def has_reporters(self) -> bool:
        return self.method in KITS

    def are_tags(self, mass_da: np.ndarray) -> np.ndarray:
        tag_da = KITS[self.method].tag_da if self.has_reporters else np.inf
        return np.abs(mass_da - tag_da) < SAME_TAG_DA

    def can_measure(self, peptides: pd.Series, shifts_da: pd.Series | float = 0.0) -> pd.Series:
        """The reporters in the spectrum of a peptide without a tag are all another's.

        A mass shift that takes over half a tag's mass away may be one tag less, or a smaller group
        in its place. Beside isotope labels, a shift of a few daltons may be another channel's.
        """
        if self.labelling:
            return pd.Series(~is_label_like(np.asarray(shifts_da)), peptides.index)
        if not self.has_reporters:
            return pd.Series(True, peptides.index)
        tags = peptides.str.count("|".join(map(re.escape, self.tags)))
        return tags > (shifts_da < -KITS[self.method].tag_da / 2)


def plan_for(
    method: str,
    sample_of_file: Mapping[str, str | None],
    fixed: Sequence[Modification],
    variable: Sequence[Modification],
    design_path: Path | None,
    impurities_path: Path | None,
    reference: str | None,
) -> Plan:
    labelling = labelling_of(method, fixed, variable) if method in ISOTOPE_LABELS else None
    channels = labelling.channels if labelling else [NO_CHANNEL]
    tags = _tags(method, [*fixed, *variable]) if method in KITS else []
    if method in KITS:
        if not tags:
            tag = KITS[method].modification
            raise InputError(
                f"quantify: {method} needs a label that the search lacks. Add '{tag} (K)' and "
                f"'{tag} (N-term)' to the fixed modifications, and search again."
            )
        channels = KITS[method].channels
    elif impurities_path:
        raise InputError(f"'impurities' are those of reporter ions. Leave it out with {method}.")
    if design_path:
        design = read_design(design_path, list(sample_of_file), channels)
    else:
        design = default_design(sample_of_file, channels)
    if reference and method == LABEL_FREE:
        raise InputError("label_free has no channels. Leave 'reference_channel' out.")
    if reference:
        design = with_reference(design, reference)
    find_kit = method == ANY_TMTPRO and not design_path
    impurities = resolved = None
    if impurities_path:
        needed = KITS["TMTpro16"].channels if find_kit else list(design.rows["channel"].unique())
        impurities = read_impurities(impurities_path, KITS[method], needed)
        resolved = read_impurities(impurities_path, KITS[method], needed, resolved=True)
    return Plan(method, design, labelling, impurities, find_kit, tags, resolved)


def implied_method(fixed: Sequence[Modification], variable: Sequence[Modification]) -> str:
    """The only way to quantify a search with these modifications."""
    kits = [name for name in METHODS if name in KITS and _tags(name, [*fixed, *variable])]
    kits = [name for name in kits if not name.removeprefix(ANY_TMTPRO).isdigit()]
    if len(kits) > 1:
        raise InputError(f"say which kit was used, with --method and one of {', '.join(kits)}.")
    for method in () if kits else reversed(ISOTOPE_LABELS):
        with suppress(InputError):
            labelling_of(method, fixed, variable)
            return method
    return kits[0] if kits else LABEL_FREE


def _tags(method: str, modifications: Sequence[Modification]) -> list[str]:
    """TMTpro and iTRAQ8plex weigh almost the same, so a name counts for more than a mass."""
    name, tag_da = KITS[method].modification, KITS[method].tag_da
    return [
        x.proforma
        for x in modifications
        if (x.name.startswith(name) if x.unimod else abs(x.mass_da - tag_da) < SAME_TAG_DA)
    ]
