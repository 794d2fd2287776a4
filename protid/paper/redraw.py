"""Run the recipes of the paper's figures, on its data or on stand-ins."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from protid.basics.atomic import write_text
from protid.basics.errors import InputError
from protid.basics.progress import Progress
from protid.paper.data import (
    GroupData,
    check_counts,
    paper_data,
    require_what_cannot_be_fetched,
    stand_in_data,
)
from protid.paper.recipes import FIGURES, Group, Recipe, choose, load_groups
from protid.pipeline.config import Config
from protid.pipeline.settings import read_database
from protid.report.calibration.figures import Panel, panel_of, write_figure
from protid.report.calibration.truth import KNOWN
from protid.report.calibration.verdict import verdict
from protid.tasks.calibrate import Calibration, measure, mixture_in, variants

STAND_IN_CAVEAT = "STAND-IN DATA: not the paper's samples, and not its results."
MISCOUNT_CAVEAT = "UNCONFIRMED DATA: the spectrum counts differ from the paper's tables."


def replicate(
    targets: Sequence[str],
    output: Path,
    progress: Progress,
    data_folder: Path | None = None,
    stand_ins: Mapping[str, Path] | None = None,
    known: Sequence[Path] = (),
) -> Iterator[str]:
    """Draw the figures into `output`, and yield a few lines on each as it is done.

    Nothing is downloaded if there is a data folder, or if there are stand-ins.
    """
    every_group = load_groups()
    groups = choose(every_group, targets)
    if stand_ins:
        data = _stand_ins(groups, list(every_group), stand_ins, known)
        caveats = dict.fromkeys(data, STAND_IN_CAVEAT)
    else:
        data = _paper_data(groups, data_folder, output, known, progress)
        caveats = {}
        for group in groups:
            differences = check_counts(group, data[group.name].runs, progress)
            yield from (f"Warning: {difference}" for difference in differences)
            if differences:
                caveats[group.name] = MISCOUNT_CAVEAT
            else:
                yield f"{group.name}: the spectrum counts are those of the paper's table."

    searches = _Searches(output, progress)
    for figure in FIGURES:
        recipes = [(g, recipe) for g in groups for recipe in g.panels if recipe.figure == figure]
        if not recipes:
            continue
        panels, notes = [], []
        for group, recipe in sorted(recipes, key=lambda pair: pair[1].letter):
            for panel, verdicts in _panels(group, recipe, data[group.name], searches):
                panels.append(panel)
                notes += verdicts
        # A figure that lacks another group's panels must not replace the whole one.
        drawn = {group.name for group, _ in recipes}
        whole = drawn == {group.name for group in choose(every_group, [f"fig{figure}"])}
        name = f"figure_{figure}" if whole else f"figure_{figure}_{min(drawn)}"
        stem = output / (f"stand_in_{name}" if stand_ins else name)
        title = f"{'Recipe of Fig.' if stand_ins else 'After Fig.'} {figure} of Alves and Yu"
        caveat = max(caveats.get(group, "") for group in drawn)
        path = write_figure(panels, stem, title, caveat)
        lines = [f"{title}: {path.name}. {caveat}".rstrip(), *dict.fromkeys(notes)]
        write_text(stem.with_suffix(".txt"), "\n".join([*lines, ""]))
        yield from lines
    yield f"Figures and their numbers are in {output}."


class _Searches:
    """Panels share searches, so each is measured once."""

    def __init__(self, output: Path, progress: Progress) -> None:
        self.output, self._progress = output, progress
        self._done: dict[tuple[str, tuple[Path, ...]], Calibration] = {}

    def measure(self, config: Config, known: Sequence[Path]) -> Calibration:
        key = config.model_dump_json(), tuple(known)
        if key not in self._done:
            present = mixture_in(read_database(config), known) if known else None
            self._done[key] = measure(config, self._progress, known=present, decoys_in_total=True)
        return self._done[key]


def _panels(
    group: Group, recipe: Recipe, data: GroupData, searches: _Searches
) -> Iterator[tuple[Panel, list[str]]]:
    numbers = list(data.runs) if data.stand_in else group.numbers(recipe)
    size = recipe.samples_per_panel or len(numbers)
    for first in range(0, len(numbers), size):
        own = numbers[first : first + size]
        config = Config.model_validate(
            _merged(_merged(group.settings, data.settings), recipe.settings)
            | {"spectra": [data.runs[number] for number in own], "database": data.database}
            | {"method": "paper", "output": searches.output}
        )
        known = data.known if KNOWN in recipe.sources else []
        results = [searches.measure(each, known) for each in variants(config, recipe.variants)]
        samples = _sample_names(own, data)
        title = (
            f"{recipe.letter}  {samples}".lstrip()
            + f"\n± {config.precursor_tolerance} precursors, "
            f"± {config.fragment_tolerance} fragments"
        )
        curves = [curve for result in results for curve in result.curves]
        yield (
            panel_of(curves, recipe.plot, recipe.sources, title),
            [f"  {samples}; {result.variant}: {verdict(result.counts)}" for result in results],
        )


def _merged(settings: dict, changes: dict) -> dict:
    """A change within a section, such as `digest`, keeps the section's other keys."""
    return settings | {
        key: settings.get(key, {}) | value if isinstance(value, dict) else value
        for key, value in changes.items()
    }


def _sample_names(numbers: list[int], data: GroupData) -> str:
    span = str(numbers[0]) if len(numbers) == 1 else f"{numbers[0]}-{numbers[-1]}"
    if not data.stand_in:
        return f"SN{span}"
    return f"Stand-in {data.stand_in}" + (f", file {span}" if numbers != list(data.runs) else "")


def _stand_ins(
    groups: list[Group], names: list[str], stand_ins: Mapping[str, Path], known: Sequence[Path]
) -> dict[str, GroupData]:
    if unknown := stand_ins.keys() - set(names):
        raise InputError(f"--stand-in: '{min(unknown)}' is no group. Use {', '.join(names)}.")
    if lacking := {group.name for group in groups} - stand_ins.keys():
        raise InputError(
            f"{min(lacking)} has no stand-in, and stand-ins are never mixed with the paper's data. "
            f"Add --stand-in {min(lacking)}=run.yaml, or ask for fewer figures."
        )
    return {group.name: stand_in_data(group, stand_ins[group.name], known) for group in groups}


def _paper_data(
    groups: list[Group], given: Path | None, output: Path, known: Sequence[Path], progress: Progress
) -> dict[str, GroupData]:
    if given and not given.is_dir():
        raise InputError(f"{given}: is not a folder. Check the path after --data.")
    folder = given or output / "data"
    for group in groups:
        require_what_cannot_be_fetched(group, folder, known)
    return {g.name: paper_data(g, folder, known, given is None, progress) for g in groups}
