"""Read `run.yaml`, and explain what is wrong with it."""

import os
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from protid.basics.errors import InputError
from protid.basics.typed_yaml import Key, read_yaml
from protid.pipeline.config import (
    Config,
    Digest,
    Modifications,
    ShiftRange,
    VariableModification,
    with_paths,
)
from protid.pipeline.inputs import samples_among_spectra

_SECTIONS: dict[Key, Any] = {
    (): Config,
    ("digest",): Digest,
    ("modifications",): Modifications,
    ("modifications", "variable"): VariableModification,
    ("mass_shifts",): ShiftRange,
}
# Keys that are too far from ours for their spelling to suggest them.
_OTHER_NAMES = {
    **dict.fromkeys(["fdr", "max_fdr", "q_value", "qvalue"], "max_pfd"),
    **dict.fromkeys(["fasta", "database_name"], "database"),
    **dict.fromkeys(["mzml_paths", "files", "input"], "spectra"),
    "output_directory": "output",
}


def load_config(path: str | Path | None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a configuration file, whose relative paths start from its folder.

    `overrides` take the place of the file's keys, and their paths start from the working folder.
    A key within a section is written like "digest.enzyme", and "digest" replaces the section.
    """
    overrides = overrides or {}
    settings: dict[str, Any] = {}
    lines: dict[Key, int] = {}
    if path is not None:
        settings, lines = _read_settings(Path(os.path.expanduser(path)), overrides)
    for dotted, value in overrides.items():
        *sections, name = dotted.split(".")
        section = settings
        for part in sections:
            # A copy, since it may be the caller's.
            section[part] = dict(section[part]) if isinstance(section.get(part), dict) else {}
            section = section[part]
        section[name] = value
        lines[(*sections, name)] = 0
    try:
        config = Config.model_validate(settings)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and is the better clue.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_explain(problem, path, lines)) from None
    if config.samples and "spectra" in overrides and "samples" not in overrides:
        # One job of an array searches a part of the project that the file describes.
        return config.model_copy(update={"samples": samples_among_spectra(config)})
    return config


def _read_settings(
    path: Path, overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[Key, int]]:
    settings, lines = read_yaml(path)
    if not settings or not isinstance(settings, dict):
        raise InputError(
            f"{path}: holds no 'key: value' settings. Put a space after each key's colon; "
            "`protid init` writes an example."
        )
    folder = path.absolute().parent

    def anchor(text: str, key: str) -> Path:
        """A backslash parts folders on every system, so that a project can move between them."""
        if os.name != "nt" and not os.path.exists(folder / text):
            if text[1:3] in (":\\", ":/") or text.startswith("\\\\"):
                raise InputError(
                    f"{path}, line {lines[key,]}: {key}: '{PureWindowsPath(text)}' is a place on "
                    "a Windows computer. Give its path here, or from the configuration's folder."
                )
            text = text.replace("\\", "/")
        return Path.home() / text[2:] if text.startswith(("~/", "~\\")) else folder / text

    kept = {
        key: value
        for key, value in ({"output": "results"} | settings).items()
        if key not in overrides
    }
    return kept | with_paths(kept, anchor), lines


def _explain(problem: ErrorDetails, path: str | Path | None, lines: dict[Key, int]) -> str:
    key = problem["loc"]
    names = tuple(part for part in key if isinstance(part, str))
    known = [lines[key[:depth]] for depth in range(len(key), 0, -1) if key[:depth] in lines]
    place = f"{path}, line {known[0]}" if known and all(known) else "the command line"
    if not known and path:
        place = str(path)
    dotted = ".".join(names).removesuffix(".name")
    if problem["type"] == "extra_forbidden":
        return f"{place}: unknown key {dotted[:60]!r}. {_nearest_key(names)}"
    if problem["type"] == "missing":
        return f"{place}: '{dotted}' is missing. Add it; `protid init` writes an example."
    if problem["type"] == "value_error":
        return f"{place}: {dotted}: {problem['msg'].removeprefix('Value error, ')}"
    if names == ("format_version",):
        return f"{place}: this version of protid reads format_version 1 only. Upgrade protid."
    if problem["input"] in (None, []):
        return f"{place}: {dotted} is empty. Give it a value, or remove it to get the default."
    wanted = problem["msg"].replace("Input should", "It should").split(", unable to")[0]
    if problem["type"] in ("model_type", "dict_type"):
        wanted = "It should hold indented 'key: value' lines"
    return f"{place}: {dotted}: cannot be {str(problem['input'])[:60]!r}. {wanted}."


def _nearest_key(names: tuple[str, ...]) -> str:
    own = list(_SECTIONS[names[:-1]].model_fields)
    nearest = get_close_matches(names[-1].lower(), own, n=1, cutoff=0.7)
    if len(names) == 1 and names[0].lower() in _OTHER_NAMES:
        nearest = [_OTHER_NAMES[names[0].lower()]]
    for section, model in _SECTIONS.items():
        if names[-1] in model.model_fields and model in (Config, Digest, Modifications):
            return f"It belongs under '{section[0]}:'." if section else "Remove its indentation."
    return f"Did you mean '{nearest[0]}'?" if nearest else f"The keys are {', '.join(own)}."
