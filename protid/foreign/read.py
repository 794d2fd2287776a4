"""Recognise a results file by its content, and read it."""

import re
from collections import Counter, defaultdict
from pathlib import Path

from protid.basics.errors import InputError
from protid.foreign.elements import root_name
from protid.foreign.hits import Hit, Run
from protid.foreign.mzid import read_mzid
from protid.foreign.pepxml import read_pepxml
from protid.foreign.table import read_table
from protid.foreign.tandem import read_tandem

_READERS = {
    "MzIdentML": read_mzid,
    "msms_pipeline_analysis": read_pepxml,
    "bioml": read_tandem,
    None: read_table,
}
_DECOY_FILE = re.compile(r"[._-](?:decoy|target)s?(?=\.|$)", re.IGNORECASE)


def read_runs(path: Path, name: str, decoy_prefix: str | None) -> list[Run]:
    """A file's only run gets `name`; several get it in front of their own."""
    root = root_name(path)
    if root not in _READERS:
        raise InputError(
            f"{path} is XML of the kind <{root}>, which holds no matches that protid reads. Give "
            "mzIdentML, pepXML, X!Tandem XML or a table; spectra go to `protid search`."
        )
    runs = _READERS[root](path, decoy_prefix)
    if not runs:
        raise InputError(f"{path} holds no run. Check that the search finished.")
    uses = Counter(run.name for run in runs)
    for number, run in enumerate(runs, 1):
        own = run.name if run.name and uses[run.name] == 1 else f"{run.name}#{number}"
        run.name = name if len(runs) == 1 else f"{name}/{own}"
    return runs


def with_decoy_files_joined(runs: list[tuple[Path, Run]]) -> list[tuple[Path, Run]]:
    """Comet and Crux can write a run's decoys apart. They are no further spectra, but compete."""
    named = {_DECOY_FILE.sub("", run.name): run for _, run in runs if not _is_all_decoys(run)}
    kept = []
    for path, run in runs:
        if _is_all_decoys(run) and (targets := named.get(_DECOY_FILE.sub("", run.name))):
            _join(targets, run)
            continue
        kept.append((path, run))
        if _is_all_decoys(run) and named:
            run.warnings.append(
                f"{run.name}: holds only decoys, and counts as a run of its own. If it belongs "
                "to another file, name it as run.decoy.pep.xml is for run.pep.xml."
            )
    return kept


def _is_all_decoys(run: Run) -> bool:
    return bool(run.hits) and all(hit.decoy for hit in run.hits)


def _join(run: Run, decoys: Run) -> None:
    """A scan that comes again, as in joined tables, meets the decoy that does so as often."""
    spectra: dict[object, list[Hit]] = defaultdict(list)
    for is_decoys, hits in enumerate((run.hits, decoys.hits)):
        seen = Counter[object]()
        for hit in hits:
            spectrum = hit.spectrum_id if hit.scan is None else hit.scan
            seen[key := (is_decoys,) if spectrum == "" else (spectrum, hit.charge)] += 1
            spectra[key, seen[key]].append(hit)
    listed, run.hits = max(run.listed, decoys.listed), []
    for rivals in spectra.values():
        run.add_spectrum(rivals)
    run.listed = max(listed, len(spectra))
