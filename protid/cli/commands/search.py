"""`protid search`."""

from pathlib import Path
from typing import Any

import click

from protid.basics.errors import InputError
from protid.cli.arguments import is_fasta
from protid.cli.commands import PATH

_SECTION = dict.fromkeys(
    ["enzyme", "missed_cleavages", "min_length", "max_length", "specificity"], "digest."
) | dict.fromkeys(["fixed", "variable", "max_variable"], "modifications.")


@click.command("search", short_help="Search spectra against a protein database.")
@click.argument("spectra", nargs=-1, type=PATH)
@click.option("-c", "--config", "config_path", type=PATH, help="Configuration file (YAML).")
@click.option("-d", "--database", multiple=True, type=PATH, help="FASTA file. May be repeated.")
@click.option("--contaminants", multiple=True, type=PATH, help="FASTA file of proteins to flag.")
@click.option("-o", "--output", type=PATH, help="Results folder.  [default: results]")
@click.option(
    "--precursor-tolerance", metavar="TOL", help="Such as 10ppm or 1.5Da.  [default: auto]"
)
@click.option(
    "--fragment-tolerance", metavar="TOL", help="Such as 20ppm or 0.5Da.  [default: auto]"
)
@click.option(
    "--isotope-errors", multiple=True, metavar="LIST", help="Such as -1..3.  [default: 0,1]"
)
@click.option(
    "--charges", multiple=True, metavar="LIST", help="Where a spectrum has none.  [default: 1..4]"
)
@click.option(
    "--enzyme", multiple=True, help="Name or rule. May be repeated.  [default: trypsin/P]"
)
@click.option("--missed-cleavages", metavar="N", help="[default: 2]")
@click.option("--min-length", metavar="N", help="[default: 7]")
@click.option("--max-length", metavar="N", help="[default: 40]")
@click.option("--specificity", metavar="full|semi|none", help="[default: full]")
@click.option("--fixed", multiple=True, metavar="MOD", help="[default: 'Carbamidomethyl (C)']")
@click.option("--variable", multiple=True, metavar="MOD", help="[default: 'Oxidation (M)']")
@click.option("--max-variable", metavar="N", help="Per peptide.  [default: 2]")
@click.option(
    "--mass-shifts", multiple=True, metavar="open|MIN..MAX|MOD",
    help="Look for modifications that are not listed. 'open' is -150..500 Da.",
)  # fmt: skip
@click.option("--quantify", metavar="METHOD", help="label_free, silac, or a label like TMT10plex.")
@click.option("--design", type=PATH, help="SDRF file or table of samples, fractions and channels.")
@click.option("--impurities", type=PATH, help="The label vendor's table of isotopic impurities.")
@click.option("--reference-channel", metavar="CHANNEL", help="The channel that joins plexes.")
@click.option("--match-between-runs/--no-match-between-runs", default=None, help="[default: on]")
@click.option("--normalise/--no-normalise", default=None, help="Quantities.  [default: on]")
@click.option("--score", help="likelihood, raid, xcorr, hyperscore or kscore.")
@click.option("--statistics", metavar="app|dbs|evd", help="[default: app]")
@click.option("--method", metavar="protid|paper", help="[default: protid]")
@click.option(
    "--max-pfd", metavar="FDR",
    help="FDR of the tables, as 0.01 or 1%. A bare 1 is 100%: no filter.  [default: 0.01]",
)  # fmt: skip
@click.option("--write-decoys/--no-write-decoys", default=None, help="Keep decoys in the tables.")
@click.option("--export", "exports", multiple=True, help="Such as mzid, pepxml, mztab or pin.")
@click.option("--threads", metavar="N", help="[default: every core]")
@click.option("--max-memory", metavar="SIZE", help="Such as 4GB.  [default: 60% of the machine's]")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to search on.")
@click.option("--keep-going/--no-keep-going", default=None, help="Go on past unreadable files.")
def command(config_path: Path | None, **flags: Any) -> None:
    """Search SPECTRA (files, folders or globs), or what the configuration file names.

    Flags override the file. A repeated flag makes a list, and --fixed '' an empty one.
    """
    overrides = {
        _SECTION.get(name, "") + name: [x for x in value if x]
        if isinstance(value, tuple)
        else value
        for name, value in flags.items()
        if value not in (None, ())
    }
    if config_path is None and not (flags["spectra"] and flags["database"]):
        raise InputError(
            "name the spectra and the database, as in `protid search run.mzML --database "
            "db.fasta`, or a configuration file, as in `protid search --config run.yaml`."
        )
    for path in flags["spectra"]:
        if is_fasta(str(path)):
            raise InputError(f"{path}: is a FASTA file, not a run. Put --database before it.")
    search_and_tell(config_path, overrides)


def search_and_tell(config_path: Path | None, overrides: dict[str, Any]) -> None:
    from protid.basics.progress import Progress
    from protid.pipeline.jobs import load_job
    from protid.pipeline.run import search

    config, project_files, warnings = load_job(config_path, overrides)
    progress = Progress(show=True)
    for warning in warnings:
        progress.say(f"Note: {warning}")
    summary = search(config, progress, project_files=project_files).summary
    from protid.report.summary import closing_lines  # not before, since it needs pandas

    click.echo("\n".join(closing_lines(summary, config.output)))
    if summary["failed"]:
        raise click.exceptions.Exit(2)
