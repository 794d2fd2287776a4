"""The spectrum sequence list, from which Skyline builds a spectral library for any engine."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from protid.digest.modifications import SAME_MASS_DA
from protid.report.exports.parts.lines import cell_text, write_lines
from protid.report.exports.parts.peptides import shifts_by_site_da
from protid.report.exports.parts.queries import matches_by_file, records
from protid.report.findings import Findings

FILE_NAMES = ["results.ssl"]


def write(findings: Findings, path: Path) -> None:
    write_lines(path, _lines(findings))


def _lines(findings: Findings) -> Iterator[str]:
    """Skyline has no place for decoys, or for a labile shift."""
    yield "file\tscan\tcharge\tsequence\tscore-type\tscore\tretention-time"
    psms, sequence_of = findings.psms, cache(_sequence)
    wanted = ~psms["decoy"] & ~psms["peptide"].str.startswith("{")
    for file, matches in matches_by_file(findings, psms[wanted]):
        for match in records(matches):
            minutes = "" if math.isnan(match.rt_seconds) else f"{match.rt_seconds / 60:.5f}"
            yield (
                f"{cell_text(str(file.path))}\t{_scan(match.spectrum_id, match.position)}\t"
                f"{match.charge}\t{sequence_of(match.peptide, match.sequence)}\t"
                f"GENERIC Q-VALUE\t{match.pfd:.6g}\t{minutes}"
            )


def _scan(native_id: str, position: int) -> str:
    """Skyline reads a bare number as a scan, index=N as a position, and the rest as a native id."""
    if "index=" in native_id:
        return f"index={position}"
    number = native_id.removeprefix("scan=")
    return number if number.isdecimal() else cell_text(native_id)


def _sequence(proforma: str, sequence: str) -> str:
    """A terminus's mass goes to the residue beside it."""
    shifts_da = [0.0] * len(sequence)
    for position, shift_da in shifts_by_site_da(proforma).items():
        shifts_da[min(max(position, 1), len(sequence)) - 1] += shift_da
    return "".join(
        f"{residue}[{shift_da:+.6f}]" if abs(shift_da) > SAME_MASS_DA else residue
        for residue, shift_da in zip(sequence, shifts_da, strict=True)
    )
