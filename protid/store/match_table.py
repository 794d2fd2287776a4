"""One file's matches as an Arrow table, the form in which they are stored."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protid.basics.constants import ISOTOPE_SPACING_DA, PROTON_DA
from protid.basics.ragged import expand_ranges, starts_of
from protid.digest.alphabet import Alphabet
from protid.digest.peptides import join_pieces
from protid.search.learning.recalibration import precursor_error_ppm
from protid.search.matches import UNPLACED, Matches
from protid.spectra.deisotope import peaks_of, strongest_peaks
from protid.spectra.model import Activation, Spectra
from protid.store.searched_file import SCHEMA, with_columns

STORED_PEAKS = 100
STORED_SPECTRUM_E = 0.1


def match_table(
    spectra: Spectra, matches: Matches, winners: Matches, alphabet: Alphabet, with_shifts: bool
) -> pa.Table:
    """Rows in order of spectrum, then targets before decoys, then rank.

    `spectra` are as read, and `winners` are the matches whose peaks were taken away.
    """
    # Ties keep the order in which a spectrum's candidates were tried, which nothing else affects.
    matches = matches.take(
        np.lexsort((matches.log_e, matches.round, matches.decoy, matches.spectrum))
    )
    spectrum, targets = matches.spectrum, matches.targets
    group = 2 * spectrum + matches.decoy
    observed_mz = _observed_mz(spectra, matches)
    observed_da = (
        observed_mz - PROTON_DA
    ) * matches.charge - matches.isotope_error * ISOTOPE_SPACING_DA
    bare = ["" if letter.is_terminus else letter.residue for letter in alphabet.letters]
    columns = {
        "spectrum_id": pa.array(spectra.native_id, pa.string()).take(spectrum),
        "title": pa.array(spectra.title, pa.string()).take(spectrum),
        "position": spectra.position[spectrum],
        "scan": pa.array(spectra.scan[spectrum], mask=spectra.scan[spectrum] < 0),
        "rt_seconds": spectra.rt_seconds[spectrum],
        "ion_mobility": spectra.ion_mobility[spectrum],
        "activation": pa.array([a.name.lower() for a in Activation]).take(
            spectra.activation[spectrum]
        ),
        "precursor": matches.precursor,
        "precursor_mz": observed_mz,
        "charge": matches.charge,
        "rank": np.arange(len(group)) - np.searchsorted(group, group) + 1,
        "peptide": _proforma(matches, alphabet),
        "sequence": _spell(matches.letters, targets.start, bare),
        "target_sequence": _spell(targets.letters, targets.start, bare),
        "peptide_mass_da": matches.mass_da,
        "isotope_error": matches.isotope_error,
        "mass_error_ppm": (observed_da / matches.mass_da - 1) * 1e6,
        "recalibrated_error_ppm": precursor_error_ppm(matches),
        "missed_cleavages": targets.missed_cleavages,
        "score": matches.score,
        "site_score": matches.site_margin,
        "candidates": matches.candidates,
        "prior_weight": matches.prior_weight,
        "log10_p_value": matches.log_p / math.log(10),
        "log10_e_value": matches.log_e / math.log(10),
        "decoy": matches.decoy,
        "explained_before": _explained_before(matches, winners, alphabet),
        "alternatives": pa.array(matches.alternatives, pa.string()),
        "alternative_targets": pa.array(matches.alternative_targets, pa.string()),
        "site_probabilities": pa.array(matches.site_probabilities, pa.string()),
        "mass_shift_da": pa.array(matches.shift_da, mask=np.full(len(matches), not with_shifts)),
        "unlisted_site": matches.unlisted_site,
        **_stored_peaks(spectra, matches),
    }
    return with_columns(pa.table(columns)).cast(SCHEMA)


def _observed_mz(spectra: Spectra, matches: Matches) -> np.ndarray:
    """Before recalibration, but for a precursor that only its fragments show."""
    spectrum, number = matches.spectrum, matches.precursor
    observed_mz = np.where(number == 0, spectra.precursor_mz[spectrum], matches.precursor_mz)
    second = spectra.second_start[spectrum] + number - 1
    was_read = (number > 0) & (second < spectra.second_start[spectrum + 1])
    observed_mz[was_read] = spectra.second_mz[second[was_read]]
    return observed_mz


def _spell(letters: np.ndarray, start: np.ndarray, pieces: list[str]) -> pa.Array:
    piece_start = starts_of(np.array([len(piece) for piece in pieces]))
    text = np.frombuffer("".join(pieces).encode(), dtype=np.uint8)
    offsets, joined = join_pieces(letters, start, piece_start, text)
    return pa.StringArray.from_buffers(len(start) - 1, pa.py_buffer(offsets), pa.py_buffer(joined))


def _proforma(matches: Matches, alphabet: Alphabet) -> pa.Array:
    """A shift is a mass after its residue's other tags, or in braces if fragments lose it."""
    pieces, start = [letter.proforma for letter in alphabet.letters], matches.targets.start
    spelt, shifted = _spell(matches.letters, start, pieces), matches.shift_da != 0
    if not shifted.any():
        return spelt
    texts = []
    for match in np.flatnonzero(shifted):
        own = [pieces[letter] for letter in matches.letters[start[match] : start[match + 1]]]
        at, mass = matches.shift_position[match], f"{matches.shift_da[match]:+.4f}"
        if at == UNPLACED:
            own[0] = f"{{{mass}}}{own[0]}"
        elif at == 0:
            own[0] = f"{own[0][:-1]}[{mass}]-"
        else:
            own[at] = f"{own[at] or '-'}[{mass}]"
        texts.append("".join(own))
    return pc.replace_with_mask(spelt, pa.array(shifted), pa.array(texts, pa.string()))


def _explained_before(matches: Matches, winners: Matches, alphabet: Alphabet) -> pa.Array:
    """A match of round k follows its spectrum's first k winners."""
    winners = winners.take(np.lexsort((winners.round, winners.spectrum)))
    start, index = expand_ranges(np.searchsorted(winners.spectrum, matches.spectrum), matches.round)
    earlier = _proforma(winners, alphabet).take(index)
    return pc.binary_join(pa.ListArray.from_arrays(start.astype(np.int32), earlier), ";")


def _stored_peaks(spectra: Spectra, matches: Matches) -> dict[str, pa.Array]:
    rows = np.flatnonzero(~matches.decoy & (matches.log_e < math.log(STORED_SPECTRUM_E)))
    rows = rows[np.argsort(matches.log_e[rows], kind="stable")]
    best = rows[np.unique(matches.targets.sequence_hash[rows], return_index=True)[1]]
    has_choice = [";" in (text or "") for text in matches.site_probabilities[rows]]
    rows = np.union1d(best, rows[np.array(has_choice, dtype=bool)])
    peaks = strongest_peaks(peaks_of(spectra, matches.spectrum[rows]), STORED_PEAKS)
    counts = np.zeros(len(matches), dtype=np.int64)
    counts[rows] = np.diff(peaks.start)
    offsets = starts_of(counts).astype(np.int32)
    return {
        "peak_mz": pa.ListArray.from_arrays(offsets, peaks.mz.astype(np.float32)),
        "peak_intensity": pa.ListArray.from_arrays(offsets, peaks.intensity),
    }
