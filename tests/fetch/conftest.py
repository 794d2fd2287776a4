import pytest
from servers import ftp_server, http_server, replace_services

from protid.fetch import retry


@pytest.fixture
def http(tmp_path):
    with http_server(tmp_path / "http") as server:
        yield server


@pytest.fixture
def ftp(tmp_path):
    with ftp_server(tmp_path / "ftp") as server:
        yield server


@pytest.fixture(params=["http", "ftp"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch, http, ftp):
    replace_services(monkeypatch, ftp, http)


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses between attempts, recorded instead of slept."""
    seconds = []
    monkeypatch.setattr(retry, "sleep", seconds.append)
    return seconds
