"""Turn names that come from a server or an archive into paths that stay inside a folder."""

import re
import sys
from pathlib import Path

from protid.basics.errors import InputError

# Holds receipts and unfinished files, out of sight of a pattern such as *.mzML.
STATE_FOLDER = ".protid-fetch"

_DRIVE = re.compile(r"[A-Za-z]:")
_ILLEGAL_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]|[. ]$')
_DEVICE_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


def local_path(folder: Path, name: str, origin: str) -> Path:
    """Where `name` belongs in `folder`. The rules are the same on every system."""
    parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
    if not parts or name.startswith(("/", "\\")) or any(map(_escapes, parts)):
        raise InputError(
            f"{origin}: refused, because the name {name!r} leads outside the download folder. "
            "Leave it out with --include or --no-unpack, and tell whoever published it."
        )
    return folder.joinpath(*map(_portable, parts))


def file_key(path: Path) -> str:
    """The same for two paths that this system takes for one file."""
    return str(path).casefold() if sys.platform in ("win32", "darwin") else str(path)


def _escapes(part: str) -> bool:
    # Windows drops trailing dots and spaces, so ".. " is as dangerous as "..".
    return not part.strip(". ") or bool(_DRIVE.match(part)) or part.lower() == STATE_FOLDER


def _portable(part: str) -> str:
    part = _ILLEGAL_ON_WINDOWS.sub("_", part)
    return f"_{part}" if _DEVICE_ON_WINDOWS.match(part) else part
