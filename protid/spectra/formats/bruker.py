"""Read the DDA-PASEF run in a Bruker timsTOF .d folder, with no library of Bruker's."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from protid.basics.ahead import mapped_ahead
from protid.spectra.formats import Format
from protid.spectra.scan import Reading, Scan

TDF_IDS = "MS:1002818"


def check_bruker(path: Path) -> None:
    from protid.spectra.timstof import analysis

    analysis.check(path)


def read_bruker(path: Path, reading: Reading) -> Iterator[Scan]:
    from protid.spectra.timstof import analysis, spectra

    reading.id_format = TDF_IDS
    run = analysis.load(path)
    read = partial(spectra.scans_of, analysis=run, levels=reading.levels)
    with analysis.damage_explained(path):
        for scans in mapped_ahead(read, spectra.cycles_of(run), reading.threads):
            yield from scans
    searched = (analysis.SURVEY, analysis.DDA_PASEF)
    if others := sum(frame["MsMsType"] not in searched for frame in run.frames.values()):
        reading.warnings.append(f"frames of a DIA or targeted method were left out: {others:,}")


FORMAT = Format("Bruker", ".d", read_bruker, check=check_bruker)
