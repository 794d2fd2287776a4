"""Paths in stored results, which another kind of system may have recorded."""

from pathlib import Path, PureWindowsPath


def as_on_windows(path: Path | str) -> PureWindowsPath:
    """By way of its text, since from a Path Python 3.11 loses the root after a drive."""
    return PureWindowsPath(str(path))


def recorded_path(text: str) -> Path:
    """A path in a summary. Linux and macOS would take one of Windows for a single long name."""
    windows = as_on_windows(text)
    return Path(windows.as_posix() if windows.is_absolute() else text)
