"""One match: its annotated spectrum beside the scores of all possible peptides."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from warnings import catch_warnings, filterwarnings

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protid.basics.atomic import atomic_path
from protid.digest.modifications import Modification
from protid.report.page.ions import Ion, Residue, label_peaks, residues_of
from protid.search.fragments import PREFIX
from protid.search.tolerance import Tolerance
from protid.spectra.model import Activation

# Each format, with the metadata to leave out so that the same match gives the same bytes.
FORMATS: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
BINS = 45
LABELLED_PEAKS = 150
BLUE, ORANGE, GREEN, GREY = "#1f66ad", "#c8501a", "#2f8a53", "#a3acb6"
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "protid",
    "text.parse_math": False,  # a "$" in a title is a dollar sign
}


@dataclass(frozen=True)
class DrawnMatch:
    file_name: str
    match: pd.Series  # its stored columns
    earlier: list[str]  # the peptides whose peaks were taken away before it was scored
    taken: np.ndarray  # marks those peaks
    mz: np.ndarray  # recalibrated, as the search saw them
    intensity: np.ndarray
    fragment_tolerance: Tolerance
    score_name: str
    statistics: str
    # Ascending scores, and their shares of all possible peptides. None if they cannot be had.
    null: tuple[np.ndarray, np.ndarray] | None
    modifications: Sequence[Modification] = ()  # of the search, for their neutral losses


def draw_match(drawn: DrawnMatch, path: Path) -> None:
    suffix = path.suffix.lower()
    with rc_context(_STYLE), catch_warnings(), atomic_path(path) as scratch:  # type: ignore[arg-type]
        filterwarnings("ignore", "Glyph .* missing")  # a letter that the font lacks shows as a box
        match_figure(drawn).savefig(scratch, format=suffix[1:], dpi=150, metadata=FORMATS[suffix])


def match_figure(drawn: DrawnMatch) -> Figure:
    figure = Figure(figsize=(12, 5), layout="constrained")
    layout = "LLH;SSH;EEH" if drawn.null else "L;S;E"
    axes = figure.subplot_mosaic(layout, height_ratios=[0.9, 4, 0.9])
    figure.suptitle(_title(drawn), x=0.01, ha="left", fontsize=10)
    ions = _ions(drawn)
    _draw_ladder(axes["L"], residues_of(drawn.match["peptide"]), ions)
    _draw_peaks(axes["S"], drawn, ions)
    axes["E"].sharex(axes["S"])
    _draw_errors(axes["E"], drawn, ions)
    if drawn.null:
        _draw_histogram(axes["H"], drawn, *drawn.null)
    return figure


def _title(drawn: DrawnMatch) -> str:
    match = drawn.match
    isotope = f"isotope error {match['isotope_error']}, " if match["isotope_error"] else ""
    second = ", a second precursor in the isolation window" if match["precursor"] else ""
    return (
        f"{'Decoy ' if match['decoy'] else ''}{match['peptide']}, {match['charge']}+, "
        f"m/z {match['precursor_mz']:.4f} ({isotope}{match['mass_error_ppm']:+.1f} ppm), "
        f"E = {_from_log10(match['log10_e_value'])}\n"
        f"{drawn.file_name}, {match['title'] or match['spectrum_id']}, rank {match['rank']}{second}"
    )


def _from_log10(log10: float) -> str:
    return f"{10.0**log10:.2g}" if log10 > -300 else f"1e{log10:.0f}"


def _ions(drawn: DrawnMatch) -> list[Ion]:
    """Only strong peaks are labelled: in an ion trap's noise, nearly every ion would find one."""
    strong = np.argsort(-drawn.intensity, kind="stable")[:LABELLED_PEAKS]
    match, strong = drawn.match, strong[~drawn.taken[strong]]
    ions = label_peaks(
        drawn.mz[strong],
        drawn.intensity[strong],
        residues_of(match["peptide"], drawn.modifications),
        match["charge"],
        Activation[match["activation"].upper()],
        drawn.fragment_tolerance,
    )
    return [ion._replace(peak=int(strong[ion.peak])) for ion in ions]


def _colour(ion: Ion) -> str:
    return BLUE if ion.series.side == PREFIX else ORANGE


def _draw_ladder(axes: Axes, residues: list[Residue], ions: list[Ion]) -> None:
    """The sequence, with a flag at each bond whose fragment is seen."""
    room = max(len(residues), 24)
    axes.set(xlim=((len(residues) - room) / 2, (len(residues) + room) / 2), ylim=(-1, 1))
    axes.set_axis_off()
    for place, residue in enumerate(residues):
        modified = {"color": ORANGE, "weight": "bold"} if residue.modifications else {}
        axes.text(
            place + 0.5, 0, residue.letter, modified,
            ha="center", va="center", family="monospace", size=min(15, 440 / room),
        )  # fmt: skip
    for ion in ions:
        is_prefix = ion.series.side == PREFIX
        bond, way = (ion.number, -1) if is_prefix else (len(residues) - ion.number, 1)
        axes.plot([bond, bond, bond + 0.3 * way], [0, 0.7 * way, 0.7 * way], color=_colour(ion))


def _draw_peaks(axes: Axes, drawn: DrawnMatch, ions: list[Ion]) -> None:
    percent = 100 * drawn.intensity / drawn.intensity.max()
    axes.vlines(drawn.mz, 0, percent, GREY, lw=0.6)
    if (taken := drawn.taken).any():
        names = ("".join(x.letter for x in residues_of(peptide)) for peptide in drawn.earlier)
        label = f"taken first by {', '.join(names)}"
        axes.vlines(drawn.mz[taken], 0, percent[taken], GREEN, lw=0.9, label=label)
        axes.legend(loc="upper right", frameon=False, borderaxespad=0)
    label_width, label_height = np.ptp(drawn.mz) / 22, 4.5
    placed: list[tuple[float, float]] = []
    for ion in sorted(ions, key=lambda ion: -percent[ion.peak]):
        mz, height = drawn.mz[ion.peak], percent[ion.peak] + 1
        axes.vlines(mz, 0, percent[ion.peak], _colour(ion), lw=1.1)
        while any(abs(mz - x) < label_width and abs(height - y) < label_height for x, y in placed):
            height += 1
        placed.append((mz, height))
        axes.vlines(mz, percent[ion.peak], height, _colour(ion), ":", lw=0.4)
        axes.text(mz, height, ion.label, color=_colour(ion), ha="center", va="bottom", size=8)
    axes.set(ylim=(0, 115), ylabel="Intensity, % of base peak")
    axes.tick_params(labelbottom=False)


def _draw_errors(axes: Axes, drawn: DrawnMatch, ions: list[Ion]) -> None:
    tolerance = drawn.fragment_tolerance
    observed, calculated = drawn.mz[[ion.peak for ion in ions]], np.array([ion.mz for ion in ions])
    errors = (observed - calculated) * (1e6 / calculated if tolerance.unit == "ppm" else 1)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.scatter(observed, errors, 10, [_colour(ion) for ion in ions])
    limit = 1.15 * tolerance.value
    axes.set(ylim=(-limit, limit), xlabel="m/z", ylabel=f"Error, {tolerance.unit}")


def binned_null(scores: np.ndarray, shares: np.ndarray, up_to: float) -> tuple[np.ndarray, ...]:
    """The shares in each bin, and the edges, to a little beyond the score `up_to`."""
    finite = np.isfinite(scores)
    scores, shares = scores[finite], shares[finite]
    low = min(scores.min(initial=up_to), up_to)
    # The bulk is shown whole, even for a match that lies within it.
    high = max(up_to, scores[np.cumsum(shares) < 0.9999].max(initial=up_to))
    width = 1.15 * max(high - low, 1e-6) / BINS
    # Whole steps of a discrete score to each bin, or the bars would alternate in height.
    gaps = np.diff(np.unique(scores.round(9)))
    step = gaps.min() if len(gaps) else width
    width = np.ceil(width / step) * step
    edges = low - step / 2 + width * np.arange(np.ceil(1.15 * (high - low) / width) + 2)
    # Not np.histogram: it takes differences of a running sum, which loses shares below 1e-16.
    bins = np.searchsorted(edges, scores, side="right") - 1
    return np.bincount(bins, shares, len(edges))[: len(edges) - 1], edges


def _draw_histogram(axes: Axes, drawn: DrawnMatch, scores: np.ndarray, shares: np.ndarray) -> None:
    match = drawn.match
    shares, edges = binned_null(scores, shares, match["score"])
    # Drawn as logarithms, whose axis has plain labels over any number of decades.
    seen = shares > 0
    log10_shares = np.log10(shares[seen])
    floor = np.floor(log10_shares.min(initial=-1)) - 1
    beyond = (edges[1:] > match["score"])[seen]
    axes.bar(
        edges[:-1][seen], log10_shares - floor, 0.9 * np.diff(edges)[seen], floor,
        align="edge", color=np.where(beyond, ORANGE, GREY),
    )  # fmt: skip
    source = "" if drawn.statistics == "app" else f" (by {drawn.statistics})"
    label = (
        f"This match: {match['score']:.4g}\nP = {_from_log10(match['log10_p_value'])}{source}\n"
        f"{match['candidates']:,} candidates"
    )
    axes.axvline(match["score"], color=ORANGE)
    side = -1 if match["score"] > edges.mean() else 1
    axes.annotate(
        label, (match["score"], 0), (5 * side, -4), textcoords="offset points",
        ha="right" if side < 0 else "left", va="top", color=ORANGE, annotation_clip=False,
    )  # fmt: skip
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(
        title="All possible peptides of this mass"
        + (",\non the peaks left unexplained" if drawn.earlier else ""),
        xlabel=f"Score ({drawn.score_name})",
        ylabel="log₁₀ share of peptides",
        ylim=(floor, 0),
    )
