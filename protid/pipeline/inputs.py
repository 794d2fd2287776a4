"""Find the files that a configuration names."""

import glob
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from protid.basics.errors import InputError, first_few
from protid.pipeline.config import Config
from protid.spectra.read import is_spectrum_file

IN_SUBFOLDERS = ("*/*", "*/*/*")  # as far as an archive with a folder in it unpacks


@dataclass(frozen=True)
class SpectrumFile:
    name: str  # in the results: the file's name, with as many folders as tell it from the others
    path: Path
    sample: str | None


def spectrum_files(config: Config) -> list[SpectrumFile]:
    """In order of name, so that the order in the configuration does not matter."""
    paths = _expand(config.spectra, spectra=True)
    sample_of: dict[Path, str] = {}
    for sample, patterns in config.samples.items():
        for path in _expand(patterns, spectra=True):
            if path not in paths:
                raise InputError(
                    f"{path}: is in sample '{sample}' but not in 'spectra'. Add it there."
                )
            if sample_of.setdefault(path, sample) != sample:
                raise InputError(
                    f"{path}: is in samples '{sample_of[path]}' and '{sample}'. Keep it in one."
                )
    named = zip(distinct_names(paths), paths, strict=True)
    return [SpectrumFile(name, path, sample_of.get(path)) for name, path in sorted(named)]


def samples_among_spectra(config: Config) -> dict[str, list[Path]]:
    """Each sample's files among `spectra`. Its other files need not exist here."""
    wanted = set(_expand(config.spectra, spectra=True))
    samples: dict[str, list[Path]] = {}
    for sample, patterns in config.samples.items():
        for pattern in patterns:
            with suppress(InputError):
                if own := [path for path in _expand([pattern], spectra=True) if path in wanted]:
                    samples.setdefault(sample, []).extend(own)
    return samples


def unsearched_subfolders(config: Config, files: Sequence[SpectrumFile]) -> list[str]:
    """Warnings for a folder among `spectra`. A run in another format counts as searched."""
    searched, warnings = {_run_name(file.path) for file in files}, []
    for folder in (Path(os.path.expanduser(x)) for x in config.spectra):
        if folder.is_dir() and not is_spectrum_file(folder):
            left = [x for x in _runs_below(folder) if _run_name(x) not in searched]
            if names := [path.relative_to(folder).as_posix() for path in left]:
                warnings.append(
                    f"{folder}: the runs in its subfolders are not searched: {first_few(names)}. "
                    f"To take them in, write {folder / '**' / '*'}"
                )
    return warnings


def named_files(patterns: Sequence[Path]) -> list[Path]:
    """The files, of any kind, that paths and globs stand for."""
    return _expand(patterns, spectra=False)


def distinct_names(paths: Sequence[Path]) -> list[str]:
    depths = [1] * len(paths)
    while True:
        names = ["/".join(path.parts[-depth:]) for path, depth in zip(paths, depths, strict=True)]
        uses = Counter(names)
        deeper = [
            depth + (uses[name] > 1 and depth < len(path.parts))
            for depth, name, path in zip(depths, names, paths, strict=True)
        ]
        if deeper == depths:
            return names
        depths = deeper


def _expand(patterns: Sequence[Path], spectra: bool) -> list[Path]:
    """A missing file is kept, for its reader to report."""
    found: dict[Path, Path] = {}
    for pattern in (Path(os.path.expanduser(x)).absolute() for x in patterns):
        paths = [pattern]
        if not pattern.exists() and glob.has_magic(pattern.name + str(pattern.parent)):
            paths = _glob(pattern, spectra)
        elif spectra and pattern.is_dir() and not is_spectrum_file(pattern):
            paths = [path for path in sorted(pattern.iterdir()) if _is_visible_spectrum_file(path)]
            if not paths:
                cure = "Check the folder's name."
                if _runs_below(pattern):
                    cure = f"To search those in its subfolders, write {pattern / '**' / '*'}"
                raise InputError(f"{pattern}: holds no spectrum files. {cure}")
        for path in paths:
            found.setdefault(path.resolve(), path.parent.resolve() / path.name)
    return list(found.values())


def _runs_below(folder: Path) -> list[Path]:
    below = chain(*(glob.glob(pattern, root_dir=folder) for pattern in IN_SUBFOLDERS))
    return sorted(filter(is_spectrum_file, map(folder.joinpath, below)))


def _run_name(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).stem


def _glob(pattern: Path, spectra: bool) -> list[Path]:
    # Folders that exist are taken literally, since their names may hold brackets.
    root = next(parent for parent in pattern.parents if parent.is_dir())
    rest = str(pattern.relative_to(root))
    stem, dot, extension = rest.partition("*.")
    if dot and not glob.has_magic(extension):
        rest = (
            stem
            + dot
            + "".join(f"[{x.lower()}{x.upper()}]" if x.isalpha() else x for x in extension)
        )
    paths = [root / name for name in sorted(glob.glob(rest, root_dir=root, recursive=True))]
    paths = [path for path in paths if not spectra or _is_visible_spectrum_file(path)]
    if not paths:
        kind = "spectrum file" if spectra else "file"
        raise InputError(f"{pattern}: no {kind} matches. Check the folder and the pattern.")
    return paths


def _is_visible_spectrum_file(path: Path) -> bool:
    return is_spectrum_file(path) and not path.name.startswith(".")
