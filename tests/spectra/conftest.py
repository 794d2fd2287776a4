import pytest

from protid.spectra.read import read_spectra


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text as a spectrum file and read it. Session-wide, so that hypothesis can use it."""
    folder = tmp_path_factory.mktemp("spectra")

    def save_and_read(name, text, encoding="utf-8", **options):
        (folder / name).write_bytes(text.encode(encoding))
        return read_spectra(folder / name, **options)

    return save_and_read
