"""Read the MS2 spectra of a file in any supported format."""

import os
import re
from collections import Counter
from collections.abc import Container, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from protid.basics.errors import InputError
from protid.basics.text import narrow_blocks, plain_tail
from protid.spectra.centroid import pick_peaks
from protid.spectra.clocks import joined_run_warnings
from protid.spectra.collect import Collector
from protid.spectra.formats import Format, conversion_advice, formats
from protid.spectra.gather import SurveyGatherer, thinning_warnings
from protid.spectra.model import Spectra
from protid.spectra.offset import on_stated_scale
from protid.spectra.scan import Batch, Listener, Reading, Scan

# Real files hold under two points per byte. Far more means arrays that inflate without end.
MAX_POINTS_PER_BYTE = 20
POINT_ALLOWANCE = 20_000_000
_LEVELS = range(1, 11)
_NONE_UNREAD = Counter[int]()
_SAMPLE_BYTES = 1 << 16
# MGF and MS2 files may open with any number of comments and settings.
_LONG_HEADER = re.compile(rb"\s*(?:[#;!/]|H\s|\w+=)")


def format_of(path: Path) -> Format | None:
    """By the name. Only text formats may be gzipped."""
    name = path.name.lower()
    found = formats().get(Path(name.removesuffix(".gz")).suffix)
    return None if found and found.check and name.endswith(".gz") else found


def is_spectrum_file(path: Path) -> bool:
    """Whether the name is that of a run: a file, or one of the vendors' folders."""
    if (found := format_of(path)) is None:
        return False
    if path.is_dir():
        return found.check is not None
    return not (found.extension == ".d" and path.is_file())  # that is make's or D's


def holds_survey_scans(path: Path) -> bool:
    """Whether the format has room for MS1 scans."""
    found = format_of(path)
    return found is not None and found.has_surveys


@contextmanager
def _system_faults_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror or error}. Check its permissions, and that "
            "the folder for temporary files has room."
        ) from None


def check_spectrum_file(path: Path) -> Format:
    """Raise InputError for the faults that the two ends of a file reveal."""
    expected = format_of(path) if is_spectrum_file(path) else None
    with _system_faults_explained(path):
        if expected and expected.check and path.exists():
            expected.check(path)
            return expected
        head = next(narrow_blocks(path, _SAMPLE_BYTES), b"")
        if expected is None:
            texts = ", ".join(each.extension for each in formats().values() if not each.check)
            vendors = [f"{each.name} {each.extension}" for each in formats().values() if each.check]
            raise InputError(
                f"{path} is not a known type of spectrum file. protid reads {texts} (plain or "
                f".gz), {' and '.join(vendors)}. Rename the file, or {conversion_advice(path)}"
            )
        _check_text(path, head, expected)
        return expected


def _check_text(path: Path, head: bytes, expected: Format) -> None:
    short = len(head) < _SAMPLE_BYTES // 8
    if short and not head.strip():
        raise InputError(f"{path} is empty. Copy the file or convert the raw file again.")
    if not re.search(expected.signature, head):
        for other in formats().values():
            if other.signature and re.search(other.signature, head):
                raise InputError(
                    f"{path} holds {other.name}, not {expected.name}. Correct its extension."
                )
        if short or expected.closing or not _LONG_HEADER.match(head):
            raise InputError(
                f"{path} does not look like {expected.name}, or holds no spectra: it starts with "
                f"{head[:40].decode('latin-1')!r}. Check that this is the right file."
            )
    tail = plain_tail(path, _SAMPLE_BYTES) if expected.closing else None
    if tail is not None and not re.search(expected.closing, tail):
        _explain_open_end(path, expected, tail)


def _explain_open_end(path: Path, expected: Format, tail: bytes) -> None:
    """Let the reader name the last good spectrum, unless only the index is lost."""
    if not re.search(rb"<(?:\w+:)?offset\s", tail):
        for _ in expected.read(path, Reading(levels=())):
            pass


def read_spectra(
    path: Path,
    *,
    second_precursors: bool = False,
    listener: Listener | None = None,
    threads: int = 1,
) -> Spectra:
    """The file's searchable MS2 spectra, and an account of the others. Safe in any thread."""
    heard = listener.levels if listener else ()
    searched = (1, 2) if second_precursors else (2,)
    reading = Reading(tuple(x for x in _LEVELS if x in searched or x in heard), threads)
    collector, gatherer = Collector(), SurveyGatherer()
    with closing(_batches(path, reading)) as batches:
        for batch in batches:
            batch.scans[:] = map(with_peaks_of_points, batch.scans)
            if listener:
                for scan in _in_order(batch, heard):
                    listener.add(scan)
            if second_precursors:
                gatherer.add(batch)
            collector.add(batch)
    if listener:
        listener.close()
    spectra = collector.spectra(reading)
    if second_precursors:
        from protid.spectra.survey import annotate  # not before, so that reading starts sooner

        surveys = gatherer.surveys()
        warnings = thinning_warnings(surveys) + joined_run_warnings(surveys)
        spectra = replace(spectra, warnings=spectra.warnings + warnings)
        spectra = annotate(*on_stated_scale(spectra, surveys), threads)
    return collector.with_stated_precursors(spectra)


def read_scans(path: Path, levels: Container[int], threads: int = 1) -> Iterator[Scan]:
    """The file's scans of the given MS levels, one at a time and in file order.

    Peaks are centroided, positive and ascending in m/z. A scan with a `fault` has none.
    """
    for batch in _batches(path, Reading(tuple(x for x in _LEVELS if x in levels), threads)):
        for scan in _in_order(batch, levels):
            if scan.level == 2:
                pick_peaks(scan)
            yield scan


def with_peaks_of_points(scan: Scan) -> Scan:
    """For a timsTOF's points in mzML. Other runs need not load the code for them."""
    if scan.peak_mobility is None:
        return scan
    from protid.spectra.timstof.converted import with_points_gathered

    return with_points_gathered(scan)


def _in_order(batch: Batch, levels: Container[int]) -> list[Scan]:
    scans = [scan for scan in batch.scans if scan.level in levels]
    scans += [scan for table in batch.tables if table.level in levels for scan in table.scans()]
    return sorted(scans, key=attrgetter("position"))


def _batches(path: Path, reading: Reading) -> Generator[Batch, None, None]:
    """The whole file. Every scan has its position, and all but MS2 scans their peaks picked."""
    read = check_spectrum_file(path).read
    with _system_faults_explained(path):
        files = list(path.iterdir()) if path.is_dir() else [path]
        points_left = POINT_ALLOWANCE + MAX_POINTS_PER_BYTE * sum(map(os.path.getsize, files))
        for position, found in enumerate(read(path, reading)):
            if isinstance(found, Scan) and found.position < 0:
                found.position = position
            batch = found if isinstance(found, Batch) else Batch([], [found], _NONE_UNREAD)
            for table in batch.tables:
                points_left -= len(table.mz)
            for scan in batch.scans:
                points_left -= len(scan.mz)
                if scan.level != 2 and scan.level in reading.levels:
                    pick_peaks(scan)
            if points_left < 0:
                raise InputError(
                    f"{path}: the peaks unpack to more than the limit of {MAX_POINTS_PER_BYTE} "
                    "for each byte of the file. Convert the raw file again, with peak picking."
                )
            yield batch
