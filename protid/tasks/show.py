"""Find one stored match, score its spectrum again, and draw it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from protid import __version__
from protid.basics.errors import InputError, first_few
from protid.basics.ragged import owners_of
from protid.digest.modifications import residue_mass_da
from protid.pipeline.config import Config
from protid.pipeline.engine import Engine
from protid.pipeline.settings import read_database, uses_second_precursors
from protid.protein.spelling import respelt
from protid.report.exports.parts.peptides import shifts_by_site_da
from protid.report.exports.parts.usi import run_name
from protid.report.match_figure import FORMATS, DrawnMatch, draw_match
from protid.report.page.ions import modifications_of, residues_of
from protid.search.candidates.pairs import DECOY, TARGET
from protid.search.fragments import EXPECTED, as_matched, unexplained
from protid.search.scoring.rounds import CONFIDENT_E, Searched, match_batch
from protid.search.scoring.significance import AllPossiblePeptides, Round
from protid.spectra.deisotope import Peaks
from protid.spectra.read import read_spectra
from protid.stats.random_peptides import RandomPeptides
from protid.store.checkpoints import content_key, search_key
from protid.store.results import read_summary, search_method, search_version
from protid.store.searched_file import MATCH_COLUMNS, SearchedFile
from protid.store.tsv import read_tsv
from protid.tasks.stored import moved_with, stored_run, with_database

SCORE_SLACK = 0.01  # another processor may round a few peaks' weights the other way


def show(
    folder: Path, spectrum: str, file_name: str | None, rank: int, decoy: bool, output: Path | None
) -> Path:
    """Draw the match, and return the path of the figure."""
    if output is not None and output.suffix.lower() not in FORMATS:
        raise InputError(f"{output}: is not a figure's name. End it in {', '.join(FORMATS)}.")
    summary = read_summary(folder)
    if "inferred_from" in summary:
        raise InputError(
            f"{folder}: was made from another engine's results, which hold no peaks or scores to "
            "draw. Search the spectra with `protid search` first."
        )
    config, files = stored_run(folder)
    config = config.model_copy(update={"method": search_method(summary)})
    file, matches = _matches_of(spectrum, _named(files, file_name, folder), folder)
    match = _ranked(matches, rank, decoy, f"{file.name}, spectrum '{spectrum}'")
    drawn = _drawn(config, file, match, matches, search_version(summary) == __version__)
    output = output or _default_name(file, match)
    draw_match(drawn if decoy else _spelt_as_in_tables(drawn, folder), output)
    return output


def _spelt_as_in_tables(drawn: DrawnMatch, folder: Path) -> DrawnMatch:
    """Matches are stored as they were searched, and the tables follow their proteins' I and L."""
    try:
        table = read_tsv(folder / "peptides.tsv", {"sequence"})
        spellings = {x.replace("I", "L"): x for x in table["sequence"][~table["decoy"]]}
    except (OSError, ValueError, KeyError):  # a figure needs only the stored matches
        return drawn

    def spelt(peptide: str) -> str:
        sequence = "".join(residue.letter for residue in residues_of(peptide))
        return respelt(peptide, spellings.get(sequence.replace("I", "L"), sequence))

    match = drawn.match.copy()
    match[["peptide", "sequence"]] = spelt(match["peptide"]), spelt(match["sequence"])
    return replace(drawn, match=match, earlier=list(map(spelt, drawn.earlier)))


def _named(files: list[SearchedFile], name: str | None, folder: Path) -> list[SearchedFile]:
    if name is None:
        return files
    found = [file for file in files if file.name == name] or [
        file for file in files if Path(name).name in (file.path.name, run_name(file.path))
    ]
    if not found:
        raise InputError(f"{folder}: has no file '{name}'. Give --file one of {_listed(files)}.")
    return found


def _matches_of(
    spectrum: str, files: list[SearchedFile], folder: Path
) -> tuple[SearchedFile, pd.DataFrame]:
    """The one file that has the spectrum, and the spectrum's stored matches."""
    found = [(file, rows) for file in files if (rows := _rows_of(spectrum, file)).any()]
    if not found:
        raise InputError(
            f"{folder}: has no match for spectrum '{spectrum}' in {_listed(files)}. Give a "
            "spectrum_id, scan or title from psms.tsv; only matches with E < 1 are kept."
        )
    if len(found) > 1:
        raise InputError(
            f"{folder}: spectrum '{spectrum}' is in several files. Add --file with one of "
            f"{_listed([file for file, _ in found])}."
        )
    file, rows = found[0]
    matches = file.read(MATCH_COLUMNS, rows)
    native_ids = matches["spectrum_id"].unique()
    if len(native_ids) > 1:
        raise InputError(
            f"{file.name}: {len(native_ids)} spectra go by '{spectrum}'. Give a spectrum_id from "
            f"psms.tsv, such as '{native_ids[0]}'."
        )
    return file, matches


def _rows_of(spectrum: str, file: SearchedFile) -> np.ndarray:
    """By native id or, failing that, by scan number, and then by title."""
    table = file.read(["spectrum_id", "scan", "title"])
    scan = re.fullmatch(r"(?:scan=)?0*([0-9]{1,18})", spectrum.strip())
    tests = [table["spectrum_id"] == spectrum]
    if scan:
        tests.append((table["scan"] == int(scan[1])).fillna(False))
    if spectrum:
        tests.append(table["title"] == spectrum)
    return next((test for test in tests if test.any()), tests[0]).to_numpy(dtype=bool)


def _ranked(matches: pd.DataFrame, rank: int, decoy: bool, place: str) -> pd.Series:
    own, kind = matches[matches["decoy"] == decoy], "decoy" if decoy else "target"
    if own.empty:
        cure = "Leave out --decoy" if decoy else "Add --decoy to draw its best decoy"
        raise InputError(f"{place}: has no {kind} match with E < 1. {cure}.")
    if rank > len(own):
        raise InputError(
            f"{place}: has no {kind} match of rank {rank}. Give a --rank of at most {len(own)}."
        )
    return own[own["rank"] == rank].iloc[0]


def _drawn(
    config: Config, file: SearchedFile, match: pd.Series, matches: pd.DataFrame, same_version: bool
) -> DrawnMatch:
    """The score is learned from the whole file, so the whole file is read and planned again."""
    config = with_database(config, config.output, (), ())
    path = moved_with(file.path, config.output)
    if not path.exists():
        raise InputError(
            f"{path}: is no longer there, and the match cannot be drawn without it. Put it "
            "back, or run the search again with its new path."
        )
    changed = InputError(
        f"{path}: spectrum '{match['spectrum_id']}' no longer scores as it did, so the file "
        "or the database has changed. Search again, into a new folder."
    )
    spectra = read_spectra(path, second_precursors=uses_second_precursors(config))
    if match["spectrum_id"] not in spectra.native_id:
        raise changed
    index = spectra.native_id.index(match["spectrum_id"])
    proteins = read_database(config)
    engine = Engine(config, proteins)
    plan = engine.learn(spectra)
    searched = next(engine.searcher.search(plan, np.array([index]), lambda whole: whole), None)
    if searched is None:
        raise changed
    # A shifted match has a null of its own, and an earlier version may have scored otherwise.
    shifted, nulls = abs(match["mass_shift_da"]) > 0, engine.searcher.nulls_for(plan)[1]
    for earlier in _explained_before(matches, match):
        # A precursor that has been matched is scored on fewer windows. A winner that was turned
        # away is not stored, and is taken to be of the file's own precursor.
        precursor_of = dict(zip(matches["peptide"][::-1], matches["precursor"][::-1], strict=True))
        is_matched = any(precursor_of.get(x, 0) == match["precursor"] for x in earlier)
        null = None if shifted else _null(match, earlier, is_matched, searched, nulls)
        if null:
            break
    content, _, key = file.checkpoint.stem.partition("-")
    if not null and (
        content != content_key(path)
        or (same_version and key != search_key(config.as_json(), proteins))
    ):
        raise changed
    own = slice(*plan.spectra.peak_start[index : index + 2])
    mz, intensity = plan.spectra.mz[own], plan.spectra.intensity[own]
    peaks = Peaks(np.array([0, len(mz)]), mz, intensity, np.zeros(len(mz), np.uint8))
    taken = ~_left_by(earlier, peaks, searched)
    settings = as_matched(plan.fragment_tolerance), config.score, config.statistics
    listed = modifications_of(config.as_json())
    return DrawnMatch(file.name, match, earlier, taken, mz, intensity, *settings, null, listed)


def _explained_before(matches: pd.DataFrame, match: pd.Series) -> list[list[str]]:
    """The peptides whose peaks were taken away first.

    Format 1 does not say, so it gets guesses from the confident targets, the likeliest last.
    """
    if isinstance(stored := match["explained_before"], str):
        return [stored.split(";") if stored else []]
    confident = ~matches["decoy"] & (matches["log10_e_value"] < math.log10(CONFIDENT_E))
    others = matches[confident & (matches.index != match.name)]
    likeliest = (others["log10_e_value"] < match["log10_e_value"]).sum()
    return [others["peptide"].tolist()[:count] for count in (*range(len(others) + 1), likeliest)]


def _left_by(peptides: list[str], peaks: Peaks, searched: Searched) -> np.ndarray:
    """Mark the peaks of one spectrum that the search leaves when these peptides have won."""
    batch, resolution = searched.batch, searched.scoring.resolution
    alphabet, left = searched.scoring.alphabet, np.ones(len(peaks.mz), dtype=bool)
    losses_da = {x.proforma: x.losses_da[0] for x in alphabet.letters if x.losses_da}
    for peptide in peptides:
        masses_da = np.array([0, *(residue_mass_da(x.letter) for x in residues_of(peptide)), 0])
        for position, shift_da in shifts_by_site_da(peptide).items():
            masses_da[position] += shift_da
        letters = np.arange(len(masses_da))
        loss_da = max((da for letter, da in losses_da.items() if letter in peptide), default=0.0)
        loss_da *= batch.precursors.loss_da.any()
        left &= unexplained(
            peaks,
            np.array([0]),
            batch.peptides._replace(start=np.array([0, len(letters)]), letters=letters),
            EXPECTED[batch.activation, int(loss_da > 0)],
            np.array([loss_da]),
            masses_da,
            resolution.relative,
            resolution.absolute_da,
        )
    return left


@dataclass(frozen=True)
class _Recorder:
    """Statistics that keep the round and judge nothing."""

    rounds: list[Round]

    def log_e_values(self, scored: Round) -> np.ndarray:
        self.rounds.append(scored)
        return np.full(scored.scores.shape, np.inf)


def _null(
    match: pd.Series,
    earlier: list[str],
    is_matched: bool,
    searched: Searched,
    nulls: tuple[RandomPeptides, RandomPeptides],
) -> tuple[np.ndarray, np.ndarray] | None:
    """The scores of all possible peptides, if the match has its score on what `earlier` leave."""
    batch, scoring, recorder = searched.batch, searched.scoring, _Recorder([])
    left = replace(
        batch,
        peaks=batch.peaks.where(_left_by(earlier, batch.peaks, searched)),
        precursors=batch.precursors._replace(share=batch.precursors.share * (not is_matched)),
    )
    match_batch(left, searched.weights, replace(scoring, statistics=recorder), 1)
    scored, peptide, row = recorder.rounds[0], batch.pairs.peptide, owners_of(batch.pairs.start)
    gap = np.abs(scored.scores[DECOY if match["decoy"] else TARGET] - match["score"])
    same = np.flatnonzero(
        (gap <= SCORE_SLACK * abs(match["score"]) + 2 * scoring.score.unit)
        & (np.abs(batch.peptides.mass_da[peptide] - match["peptide_mass_da"]) < 1e-6)
        & (batch.precursors.charge[row] == match["charge"])
    )
    if len(same) == 0:
        return None
    pair, app = (
        same[gap[same].argmin()],
        AllPossiblePeptides(scoring.score, scoring.resolution, nulls),
    )
    return app.histogram(scored, int(row[pair]), int(batch.cells[peptide[pair]]), match["score"])


def _default_name(file: SearchedFile, match: pd.Series) -> Path:
    parts = [
        run_name(file.path),
        match["spectrum_id"] if pd.isna(match["scan"]) else str(match["scan"]),
    ]
    parts += ["decoy"] * bool(match["decoy"]) + [f"rank{match['rank']}"] * bool(match["rank"] > 1)
    return Path(re.sub(r"[^\w.-]+", "_", "-".join(parts)) + ".png")


def _listed(files: Sequence[SearchedFile]) -> str:
    return first_few([file.name for file in files], 5)
