"""The `protid` command. Subcommands import the heavy libraries only when they run."""

import importlib
import os
import pkgutil
import sys
from typing import Any

import click

from protid import __version__
from protid.basics.errors import InputError
from protid.basics.machine import tune_process
from protid.cli import commands
from protid.cli.arguments import with_flags_repeated

INTERRUPTED = 130


class _Commands(click.Group):
    """One subcommand for each module in `commands`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        return name, command, with_flags_repeated(command, rest) if command else rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except MemoryError:
            click.echo("Error: out of memory. Set a lower max_memory, or fewer threads.", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("Interrupted. Finished files are kept: run again to resume.", err=True)
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="protid")
def cli() -> None:
    """Identify peptides and proteins from tandem mass spectra, with true E-values.

    Try `protid demo` first.
    """


def main() -> None:
    """Run the command, and leave at once: a thread that reads ahead must not hold up Ctrl-C."""
    # protid has its own threads, and idle ones of the linear algebra library would compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator cannot reuse what the search has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        # On Windows click would expand patterns that are not for local files, as in `--include`.
        cli(prog_name="protid", windows_expand_args=False)
    except SystemExit as stop:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(int(stop.code or 0))
