import socket
from importlib.resources import files
from pathlib import Path

import pytest
from click.testing import CliRunner
from servers import ftp_server, http_server

from protid.fetch import retry
from protid.fetch.services import BASE_URLS
from protid.pipeline.cli import cli

DEMO = Path(str(files("protid") / "demo"))


@pytest.fixture(scope="session")
def demo_spectra():
    return DEMO / "Ecoli_MS2_small.mzML.gz"


@pytest.fixture(scope="session")
def demo_database():
    return DEMO / "ecoli.fasta.gz"


@pytest.fixture(scope="session")
def protid():
    """Run the command, and check its exit status."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(cli, [str(word) for word in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def services(tmp_path, monkeypatch):
    """An FTP and an HTTP server that take the place of every service. No other host resolves."""
    resolve = socket.getaddrinfo

    def resolve_loopback(host, *arguments, **options):
        assert host == "127.0.0.1"
        return resolve(host, *arguments, **options)

    with ftp_server(tmp_path / "ftp") as ftp, http_server(tmp_path / "http") as http:
        for variable, default in BASE_URLS.items():
            monkeypatch.setenv(variable, ftp.url if default.startswith("ftp:") else http.url)
        monkeypatch.setenv("PROTID_PEPTIDOME_URL", f"{ftp.url}/PSE108/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
        monkeypatch.setattr(retry, "sleep", lambda seconds: None)
        yield ftp, http
