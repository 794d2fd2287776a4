"""`protid compile`."""

from contextlib import closing

import click

from protid.basics.errors import InputError
from protid.basics.machine import usable_cores


@click.command("compile", short_help="Compile now, so that no search has to wait for it.")
@click.option("--threads", type=click.IntRange(1), metavar="N", help="[default: every core]")
def command(threads: int | None) -> None:
    """Compile protid's numerical code for this processor, for every kind of search.

    A first search does that by itself. Run this when you build a container or a shared
    installation, or before you start many jobs at once.
    """
    from compileall import compile_dir

    from protid.basics.compiling.ahead import Compilation
    from protid.basics.compiling.cache import PACKAGE, cache_folder
    from protid.basics.progress import Progress

    if not (folder := cache_folder()):
        raise InputError("no folder for compiled code can be written. Name one in NUMBA_CACHE_DIR.")
    with closing(Compilation(None, Progress(show=True))) as compilation:
        compilation.start(threads or usable_cores())
        compile_dir(PACKAGE, quiet=2)  # Python's own code, which not every installer compiles
        compilation.wait()
    done, listed = len(compilation.compiled), len(compilation.entries)
    if not done:
        raise InputError(f"{folder}: nothing could be compiled. Run `protid demo` to see why.")
    click.echo(f"{done} of {listed} kernels are ready in {folder}.")
