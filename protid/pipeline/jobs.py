"""One job of an array searches a part of the project that its configuration file describes."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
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

    files, (project, has_samples) = spectrum_files(config), _project(path, overrides)
    originals = _originals(files, project)
    spectra: list[Path] = []
    samples: dict[str, list[Path]] = {}
    unsampled = []
    for file in files:
        original = originals.get(file, file)
        # A link is searched in the project's folder, which may be all that tells namesakes apart.
        is_link = (
            original.path.name == file.path.name and original.path.resolve() == file.path.resolve()
        )
        spectra.append(original.path if is_link else file.path)
        if sample := file.sample or original.sample:
            samples.setdefault(sample, []).append(spectra[-1])
        elif file not in originals:
            unsampled.append(file.name)
    reason = "no copy of a file there" if project else "its 'spectra' cannot be listed from here"
    warning = f"{first_few(unsampled)}: in none of the 'samples' of {path}, and {reason}."
    searched = set(originals.values())
    is_linked = spectra != [file.path for file in files]
    return Job(
        config.model_copy(
            update={"samples": samples} | ({"spectra": spectra} if is_linked else {})
        ),
        {file.name: file in searched for file in project} if searched else {},
        [warning] if unsampled and has_samples else [],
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


def _project(path: Path, overrides: Mapping[str, Any]) -> tuple[list[SpectrumFile], bool]:
    """Its files, as far as they can be listed, and whether it has samples.

    A workflow manager links the configuration into the job's folder, away from the spectra.
    """
    others = {key: value for key, value in overrides.items() if key != "spectra"}
    has_samples = False
    for place in dict.fromkeys([path.absolute(), path.resolve()]):
        with suppress(InputError):
            config = load_config(place, others)
            has_samples = bool(config.samples)
            return spectrum_files(config), has_samples
    return [], has_samples
