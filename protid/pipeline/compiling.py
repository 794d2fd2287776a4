"""Which kernels a run will call, by the kinds of search that kernels.jsonl names."""

from contextlib import AbstractContextManager

from protid.basics.compiling.ahead import compiling_ahead
from protid.basics.machine import usable_cores
from protid.basics.progress import Progress
from protid.pipeline.budget import wanted_threads
from protid.pipeline.config import Config

ORDINARY = "any"


def compiling_for(config: Config, progress: Progress) -> AbstractContextManager[None]:
    """Within the block, a first search compiles on every core that it may use."""
    cores = min(wanted_threads(config), usable_cores())
    return compiling_ahead(kinds_of(config), 1 if config.scheduler else cores, progress)


def kinds_of(config: Config) -> set[str]:
    kinds = {ORDINARY}
    for key in ("method", "statistics", "score"):
        if getattr(config, key) != Config.model_fields[key].default:
            kinds.add(getattr(config, key))
    if config.mass_shifts:
        kinds.add("mass_shifts")
    if config.quantify:
        kinds.add("reporters" if config.quantify.startswith(("TMT", "iTRAQ")) else "traces")
    return kinds
