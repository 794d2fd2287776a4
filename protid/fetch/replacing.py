"""Put a fetched file in its place without losing what the user keeps there."""

import filecmp
import logging
from pathlib import Path

from protid.basics.paths import kept_path
from protid.fetch.receipt import size_on_disk

logger = logging.getLogger(__name__)


def differs(new: Path, target: Path) -> bool:
    """Whether `target` exists with other content."""
    return target.is_file() and not filecmp.cmp(new, target, shallow=False)


def put_in_place(new: Path, target: Path, fetched_bytes: int | None) -> None:
    """`fetched_bytes` is the size of what an earlier fetch left there, which may be replaced."""
    if size_on_disk(target) != fetched_bytes and differs(new, target):
        kept = target.rename(kept_path(target))
        logger.warning("%s was not as it was published, and is now %s", target, kept.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    new.replace(target)
