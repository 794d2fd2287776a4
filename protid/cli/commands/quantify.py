"""`protid quantify`."""

from pathlib import Path
from typing import Any

import click

from protid.cli.commands import PATH


@click.command("quantify", short_help="Add quantities to a finished run, without searching again.")
@click.argument("results", type=PATH)
@click.option(
    "-m", "--method", "--quantify", "quantify", metavar="METHOD",
    help="label_free, silac, dimethyl, TMT6plex, TMT10plex, TMT11plex, TMTpro, iTRAQ4plex or "
    "iTRAQ8plex.  [default: as last time, or else what the search's labels imply]",
)  # fmt: skip
@click.option("-c", "--config", "config_path", type=PATH, help="Take the settings from this file.")
@click.option("--design", type=PATH, help="SDRF file, or a table of files and samples.")
@click.option("--impurities", type=PATH, help="The reagents' data sheet, as a table.")
@click.option("--reference-channel", metavar="CHANNEL", help="The channel that joins plexes.")
@click.option("--match-between-runs/--no-match-between-runs", default=None, help="[default: on]")
@click.option("--normalise/--no-normalise", default=None, help="[default: on]")
@click.option("--export", "exports", multiple=True, metavar="FORMAT", help="msstats or mztab.")
@click.option("--spectra", multiple=True, type=PATH, help="Files or folders, if they have moved.")
@click.option("-d", "--database", multiple=True, type=PATH, help="FASTA file, if it has moved.")
@click.option("--contaminants", multiple=True, type=PATH, help="Likewise for the contaminants.")
@click.option("--threads", metavar="N", help="[default: every core]")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to measure the runs on.")
def command(results: Path, config_path: Path | None, **flags: Any) -> None:
    """Quantify the matches in the RESULTS folder, from the spectrum files that were searched."""
    from protid.basics.progress import Progress
    from protid.report.summary import quantity_lines
    from protid.tasks.quantify import quantify, settings_in

    progress = Progress(show=True)
    settings = settings_in(config_path, results, progress) if config_path else {}
    settings |= {name: value for name, value in flags.items() if value not in (None, ())}
    summary = quantify(results, progress, **settings)
    click.echo("\n".join(quantity_lines(summary)))
    for warning in summary["warnings"]:
        click.echo(f"Warning: {warning}")
    click.echo(f"The table is {results / 'protein_quantities.tsv'}; open report.html beside it.")
