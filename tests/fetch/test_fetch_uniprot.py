import gzip
import json

import pytest

from protid.basics.errors import InputError
from protid.fetch import fetch, retry, uniprot

PROTEOME = "UP000000625"
THREE = b">a\nPEPTIDE\n>b\nPEPTIDER\n>c\nPEPTIDEK\n"
BROKEN = THREE[:22] + b"\n\nError encountered when streaming data. Please try again later.\n"


def serve(http, fasta, announced=None):
    http.put("uniprotkb/stream", gzip.compress(fasta))
    if announced is not None:
        http.put("uniprotkb/search", b"")
        http.headers["/uniprotkb/search"] = {"X-Total-Results": announced}


def test_each_selection_is_counted_by_its_own_query(http, out):
    serve(http, THREE, 3)
    assert fetch(PROTEOME, out) == [out / f"{PROTEOME}.fasta.gz"]
    assert fetch(PROTEOME, out, include="*reviewed*")[0].is_file()
    whole, reviewed = f"query=(proteome:{PROTEOME})", "+AND+(reviewed:true)"
    assert [path.partition("true&")[2] for path, _ in http.transfers] == [
        *(whole, f"{whole}&size=1", whole + reviewed, f"{whole}{reviewed}&size=1")
    ]


@pytest.mark.parametrize(
    ("fasta", "announced", "message"),
    [(BROKEN, None, "broke off"), (BROKEN, 2, "broke off"), (THREE, 4, "3 of its 4 entries")],
)
def test_a_short_database_is_never_kept(http, out, fasta, announced, message):
    serve(http, fasta, announced)
    with pytest.raises(InputError, match=message):
        fetch(PROTEOME, out, retries=1)
    assert not list(out.glob("*.gz"))


def test_a_pasted_address_is_checked_too(http, out):
    url = http.put("uniprotkb/stream", THREE) + "?format=fasta&query=organism_id:562"
    http.headers["/uniprotkb/stream"] = {"X-Total-Results": 5}
    with pytest.raises(InputError, match="3 of its 5"):
        fetch(url, out, retries=0)


def test_a_stream_that_broke_off_is_tried_again(http, out, monkeypatch):
    serve(http, BROKEN, 3)
    monkeypatch.setattr(retry, "sleep", lambda seconds: serve(http, THREE))
    assert gzip.decompress(fetch(PROTEOME, out)[0].read_bytes()) == THREE


def test_a_short_database_from_an_earlier_release_is_replaced(http, out, monkeypatch):
    http.lacks |= {"ETag", "Content-Length"}
    serve(http, BROKEN, 3)
    with monkeypatch.context() as unchecked:
        unchecked.setattr(uniprot, "is_stream", lambda url: False)
        fetch(PROTEOME, out)
    serve(http, THREE)
    assert gzip.decompress(fetch(PROTEOME, out)[0].read_bytes()) == THREE


@pytest.mark.parametrize(
    ("left", "message"), [(b"", "no proteins"), (THREE, "3 of the proteome's")]
)
def test_a_dropped_proteome_leads_to_uniparc(http, out, left, message):
    serve(http, left, left.count(b">"))
    http.put(f"proteomes/{PROTEOME}", json.dumps({"proteinCount": 4000}).encode())
    http.put(f"uniparc/proteome/{PROTEOME}/stream", gzip.compress(THREE))
    with pytest.raises(InputError, match=f"{message}.*UniParc.*--include") as refused:
        fetch(PROTEOME, out)
    assert not list(out.glob("*.gz"))
    pattern = str(refused.value).split('"')[1]
    assert fetch(PROTEOME, out, include=pattern) == [out / f"{PROTEOME}_uniparc.fasta.gz"]


def test_a_dropped_proteome_is_known_by_the_sites_own_address(http, out):
    serve(http, THREE, 3)
    http.put(f"proteomes/{PROTEOME}", json.dumps({"proteinCount": 4000}).encode())
    url = f"{http.url}/uniprotkb/stream?format=fasta&query=%28%28proteome%3A{PROTEOME}%29%29"
    with pytest.raises(InputError, match="3 of the proteome's"):
        fetch(url, out)


def test_a_mapping_of_accessions_that_broke_off_is_not_kept(http, out):
    url = http.put("idmapping/uniprotkb/results/stream/job", BROKEN) + "?format=fasta"
    with pytest.raises(InputError, match="broke off"):
        fetch(url, out, retries=0)
