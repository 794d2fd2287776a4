"""protid: peptide and protein identification with E-values that are true as stated.

The public interface is what is listed here, `protid.stages`, `protid.fetch` and
`protid.protein.combine_log10_p`. Names load on first use, which keeps `import protid` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from protid.basics.errors import InputError

if TYPE_CHECKING:
    from protid.pipeline.config import Config
    from protid.pipeline.config_file import load_config
    from protid.pipeline.run import run
    from protid.store.results import Results, load_results

__version__ = "0.6.11"
__all__ = ["Config", "InputError", "Results", "load_config", "load_results", "run"]

_HOMES = {
    "run": "pipeline.run",
    "Config": "pipeline.config",
    "load_config": "pipeline.config_file",
    "Results": "store.results",
    "load_results": "store.results",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"protid.{_HOMES[name]}"), name)
    if name in ("protein", "stages", "fetch"):
        return importlib.import_module(f"protid.{name}")
    raise AttributeError(f"module 'protid' has no attribute '{name}'")
