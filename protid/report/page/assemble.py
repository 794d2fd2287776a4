"""Put the data, the styles and the scripts into one file."""

import hashlib
import re
from base64 import b64encode
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from protid.basics.atomic import atomic_path
from protid.report.findings import Findings
from protid.report.page.best_matches import best_matches, match_columns
from protid.report.page.clusters import listed_clusters
from protid.report.page.ions import chemistry
from protid.report.page.methods import CITATION, methods_paragraph
from protid.report.page.overview import overview
from protid.report.page.peaks import packed_peaks
from protid.report.page.quality import quality
from protid.report.page.sites import site_section
from protid.report.page.trust import trust

SCRIPTS = ("elements", "charts", "spectrum", "proteins")


def write_report(findings: Findings, path: Path) -> None:
    """Write the page. It holds no date or timing, so the same findings give the same bytes."""
    clusters, peptide_rows = listed_clusters(findings)
    matches = best_matches(findings, peptide_rows)
    sites, site_matches = site_section(findings)
    (spectra, peak_text), site_peaks = packed_peaks(findings.files, matches, site_matches)
    sections = dict(findings.sections)
    if sites:
        sections["sites"] = sites | {"spectra": site_peaks[0] | {"text": site_peaks[1]}}
    data = {
        "overview": overview(findings),
        "trust": trust(findings),
        **clusters,
        "peptides": match_columns(findings, matches),
        "spectra": spectra,
        "chemistry": chemistry(matches["peptide"], findings.config),
        "quality": quality(findings),
        "methods": {"paragraph": methods_paragraph(findings.summary), "citation": CITATION},
        **sections,
    }
    scripts = (*SCRIPTS, *sections, "sections")
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in scripts)
    fields = {
        "style": _asset("page.css").encode(),
        "script": script.encode(),
        "script_hash": b64encode(hashlib.sha256(script.encode()).digest()),
        "data": _inert_json(data),
        "peaks": peak_text.encode(),
    }
    # The pieces are markup and field names in turn. Joining megabytes of them first is slower.
    pieces = re.split(r"\$(\w+)", _asset("page.html"))
    with atomic_path(path) as scratch, scratch.open("wb") as page:
        for place, piece in enumerate(pieces):
            page.write(fields[piece] if place % 2 else piece.encode())


def _asset(name: str) -> str:
    return files("protid.report.page").joinpath(name).read_text(encoding="utf-8")


def _inert_json(data: dict[str, Any]) -> bytes:
    """Without a "<", no text from a user's file can end the element that holds it."""
    # Pydantic's writer is several times as fast as the standard library's.
    return to_json(data, inf_nan_mode="null").replace(b"<", b"\\u003c")
