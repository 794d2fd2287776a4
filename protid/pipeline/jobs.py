"""One job of an array searches a part of the project that its configuration file describes."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from protid.basics.errors import InputError, first_few
from protid.pipeline.config import Config
from protid.pipeline.config_file import load_config
from protid.pipeline.inputs import SpectrumFile, spectrum_files
from protid.store.checkpoints import content_bytes


class Job(NamedTuple):
    config: Config
    # Whether it searches each, by name, so that `protid infer` can miss a job that left nothing.
    project_files: dict[str, bool]
    warnings: list[str]


def load_job(path: Path | None, overrides: Mapping[str, Any]) -> Job:
    """As `load_config`. A file that was copied or linked for the job keeps its sample."""
    config = load_config(path, overrides)
    if "quantify" in overrides and not config.quantify:  # the files are quantified together, later
        exports = [name for name in config.exports if name != "msstats"]
        config = config.model_copy(update={"exports": exports})
    if path is None or "spectra" not in overrides:
        return Job(config, {}, [])

    files, project = spectrum_files(config), _project_files(path, overrides)
    originals = _originals(files, project)
    samples: dict[str, list[Path]] = {}
    unsampled = []
    for file in files:
        if sample := file.sample or originals.get(file, file).sample:
            samples.setdefault(sample, []).append(file.path)
        elif file not in originals:
            unsampled.append(file.name)
    warning = (
        f"{first_few(unsampled)}: in none of the 'samples' of {path}, and no copy of a file there."
    )
    searched = set(originals.values())
    return Job(
        config.model_copy(update={"samples": samples}),
        {file.name: file in searched for file in project} if searched else {},
        [warning] if unsampled and any(file.sample for file in project) else [],
    )


def _originals(
    files: list[SpectrumFile], project: list[SpectrumFile]
) -> dict[SpectrumFile, SpectrumFile]:
    """The project's file that each is, links to, or is a copy of, by its name and its size."""
    by_path = {file.path.resolve(): file for file in project}
    found = {file: by_path[place] for file in files if (place := file.path.resolve()) in by_path}
    taken, uses = set(found.values()), Counter(file.path.name for file in project)
    by_name = {x.path.name: x for x in project if uses[x.path.name] == 1 and x not in taken}
    for file in files:
        listed = None if file in found else by_name.get(file.path.name)
        # The original need not be within a node's reach.
        if listed and content_bytes(listed.path) in (None, content_bytes(file.path)):
            found[file] = listed
    return found


def _project_files(path: Path, overrides: Mapping[str, Any]) -> list[SpectrumFile]:
    """Empty if the file names none, or a pattern finds none from here."""
    others = {key: value for key, value in overrides.items() if key != "spectra"}
    try:
        return spectrum_files(load_config(path, others))
    except InputError:
        return []
