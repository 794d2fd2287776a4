"""Download public spectra and proteomes, and unpack them. See docs/fetch.md."""

from protid.fetch.folder import fetch
from protid.fetch.model import RemoteFile
from protid.fetch.sources import list_files

__all__ = ["RemoteFile", "fetch", "list_files"]
