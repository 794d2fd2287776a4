"""Paths that another kind of system may have recorded, and paths that are still free."""

from itertools import count
from pathlib import Path, PureWindowsPath


def as_on_windows(path: Path | str) -> PureWindowsPath:
    """By way of its text, since from a Path Python 3.11 loses the root after a drive."""
    return PureWindowsPath(str(path))


def recorded_path(text: str) -> Path:
    """A path in a summary. Linux and macOS would take one of Windows for a single long name."""
    windows = as_on_windows(text)
    return Path(windows.as_posix() if windows.is_absolute() else text)


def kept_path(path: Path) -> Path:
    """Where to keep a user's file that is in the way: NAME.kept, or else NAME.kept1 and so on."""
    names = (f"{path.name}.kept{number or ''}" for number in count())
    return next(free for free in map(path.with_name, names) if not free.exists())
