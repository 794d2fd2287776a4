"""What a configuration means, as far as that is needed before the search's code is loaded."""

from protid.digest.alphabet import Alphabet, build_alphabet
from protid.digest.fasta import read_proteins
from protid.digest.modifications import parse_modification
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
    # Letters break ties, so their order must not be the one that was typed.
    ordered = sorted(variable, key=lambda m: (round(m.mass_da, 2), str(m.site)))
    return build_alphabet(list(fixed), ordered)


def uses_priors(config: Config) -> bool:
    """The fits of `dbs` and `evd` describe a spectrum's candidates only if all weigh the same."""
    return config.method == "protid" and config.statistics == "app"


def uses_second_precursors(config: Config) -> bool:
    return config.second_precursors and uses_priors(config)
