"""One job of an array searches a part of the project that its configuration file describes."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from protid.basics.errors import InputError, first_few
from protid.pipeline.config import Config
from protid.pipeline.config_file import load_config
from protid.pipeline.inputs import SpectrumFile, spectrum_files


class Job(NamedTuple):
    config: Config
    project_files: list[str]  # by name, so that `protid infer` can miss a job that left nothing
    warnings: list[str]


def load_job(path: Path | None, overrides: Mapping[str, Any]) -> Job:
    """As `load_config`. A file that was copied or linked for the job is known by its name."""
    config = load_config(path, overrides)
    if "quantify" in overrides and not config.quantify:  # the files are quantified together, later
        exports = [name for name in config.exports if name != "msstats"]
        config = config.model_copy(update={"exports": exports})
    if path is None or "spectra" not in overrides:
        return Job(config, [], [])

    project = _project_files(path, overrides)
    uses = Counter(file.path.name for file in project)
    by_name = {file.path.name: file for file in project if uses[file.path.name] == 1}
    by_path = {file.path: file for file in project}
    samples: dict[str, list[Path]] = {}
    files, strangers = spectrum_files(config), []
    for file in files:
        listed = by_path.get(file.path) or by_name.get(file.path.name)
        if sample := file.sample or (listed and listed.sample):
            samples.setdefault(sample, []).append(file.path)
        if not listed:
            strangers.append(file)
    unsampled = [file.name for file in strangers if not file.sample]
    warning = f"{first_few(unsampled)}: in none of the 'samples' of {path}, by path or by name."
    return Job(
        config.model_copy(update={"samples": samples}),
        [file.name for file in project] if len(strangers) < len(files) else [],
        [warning] if unsampled and any(file.sample for file in project) else [],
    )


def _project_files(path: Path, overrides: Mapping[str, Any]) -> list[SpectrumFile]:
    """None if the file names none, or a pattern finds none from here."""
    others = {key: value for key, value in overrides.items() if key != "spectra"}
    try:
        return spectrum_files(load_config(path, others))
    except InputError:
        return []
