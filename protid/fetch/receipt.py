"""Remember between runs which version of a file is on disk, and what came out of it."""

import json
from dataclasses import asdict, dataclass, field
from hashlib import sha256
from pathlib import Path

from protid.basics.atomic import write_text
from protid.fetch.model import Version
from protid.fetch.names import STATE_FOLDER


@dataclass(frozen=True)
class Receipt:
    url: str = ""
    version: Version = field(default_factory=Version)
    checksum: str = ""  # the one that the finished file was checked against
    finished_bytes: int | None = None  # None while the download is unfinished
    members: dict[str, int] | None = None  # sizes by path in the folder, once unpacked
    format_version: int = 1
    # While the download is unfinished, of the finished file that it will replace.
    earlier_url: str = ""
    earlier_bytes: int | None = None

    @property
    def last_finished(self) -> tuple[str, int | None]:
        """The address and size of the file that a fetch last put in place."""
        if self.finished_bytes is None:
            return self.earlier_url, self.earlier_bytes
        return self.url, self.finished_bytes


def state_path(folder: Path, target: Path, suffix: str) -> Path:
    """A place for bookkeeping about `target`, whose name no reader mistakes for data."""
    key = sha256(target.relative_to(folder).as_posix().encode(errors="replace")).hexdigest()
    return folder / STATE_FOLDER / (key[:16] + suffix)


def read_receipt(folder: Path, target: Path) -> Receipt:
    """A missing or damaged receipt reads as a blank one."""
    try:
        fields = json.loads(state_path(folder, target, ".json").read_bytes())
        return Receipt(**{**fields, "version": Version(**fields["version"])})
    except (OSError, ValueError, TypeError, KeyError):
        return Receipt()


def write_receipt(folder: Path, target: Path, receipt: Receipt) -> None:
    write_text(state_path(folder, target, ".json"), json.dumps(asdict(receipt), indent=1))


def size_on_disk(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None
