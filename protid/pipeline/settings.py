"""What a configuration means, as far as that is needed before the search's code is loaded."""

from itertools import combinations

from protid.digest.alphabet import Alphabet, build_alphabet
from protid.digest.fasta import read_proteins
from protid.digest.modifications import RESIDUES, Modification, parse_modification
from protid.digest.proteins import Proteins
from protid.pipeline.config import Config
from protid.pipeline.inputs import named_files


def read_database(
    config: Config, before_0_6_5: bool = False, before_0_6_9: bool = False
) -> Proteins:
    files = named_files(config.database), named_files(config.contaminants)
    return read_proteins(*files, before_0_6_5, before_0_6_9)


def alphabet_of(config: Config) -> Alphabet:
    settings = config.modifications
    fixed = dict.fromkeys(parse_modification(text) for text in settings.fixed)
    variable = dict.fromkeys(
        parse_modification(entry.name, entry.max) for entry in settings.variable
    )
    return build_alphabet(list(fixed), _in_neutral_order(list(variable)))


def _in_neutral_order(variable: list[Modification]) -> list[Modification]:
    """Letters break ties. But the typed order holds if it says which entry has a site."""
    for one, other in combinations(variable, 2):
        residues = (set(m.residues or RESIDUES) for m in (one, other))
        meet = one.terminus == other.terminus and set.intersection(*residues)
        if meet and one.is_same_as(other):
            return variable
    return sorted(variable, key=lambda m: (m.mass_da, str(m.site)))


def uses_priors(config: Config) -> bool:
    """The fits of `dbs` and `evd` describe a spectrum's candidates only if all weigh the same."""
    return config.method == "protid" and config.statistics == "app"


def uses_second_precursors(config: Config) -> bool:
    return config.second_precursors and uses_priors(config)
