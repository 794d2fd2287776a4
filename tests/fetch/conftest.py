import socket

import pytest
from servers import ftp_server, http_server

from protid.fetch import retry
from protid.fetch.services import BASE_URLS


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
    """Point every service to the test's own servers, and fail before any other host is sought."""
    for variable, default in BASE_URLS.items():
        monkeypatch.setenv(variable, ftp.url if default.startswith("ftp:") else http.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    resolve = socket.getaddrinfo

    def resolve_loopback(host, *arguments, **options):
        assert host == "127.0.0.1"
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses between attempts, recorded instead of slept."""
    seconds = []
    monkeypatch.setattr(retry, "sleep", seconds.append)
    return seconds
