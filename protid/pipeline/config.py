"""The settings of a run."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    model_validator,
)

from protid.basics.errors import InputError
from protid.basics.machine import parse_size
from protid.basics.paths import as_on_windows
from protid.digest.cleave import MAX_LENGTH, MAX_VARIABLE
from protid.digest.enzymes import rule_of
from protid.digest.modifications import parse_modification
from protid.pipeline import spellings
from protid.quantify.reagents import method_named
from protid.report.exports import format_names
from protid.search.scores import score_names
from protid.search.tolerance import parse_tolerance

AUTO, OPEN = "auto", "open"
SHEETS = ("design", "impurities")
_PATH_KEYS = ("spectra", "database", "contaminants", "samples", "output", *SHEETS)


def _tidied(tidy: Callable[[str], str]) -> AfterValidator:
    def check(text: str) -> str:
        try:
            return tidy(text)
        except InputError as error:
            raise ValueError(str(error)) from None

    return AfterValidator(check)


def _checked(parse: Callable[[str], object]) -> AfterValidator:
    """Keep the text as written, once `parse` has accepted it."""

    def keep(text: str) -> str:
        parse(text)
        return text

    return _tidied(keep)


def _tidy_tolerance(text: str, charge: int = 1) -> str:
    return AUTO if text.strip().lower() == AUTO else str(parse_tolerance(text, charge))


def _score(name: str) -> None:
    if name not in score_names():
        raise InputError(f"unknown score '{name}'. Choose from {', '.join(score_names())}.")


def _export(name: str) -> None:
    if name not in format_names():
        raise InputError(f"unknown format '{name}'. Choose from {', '.join(format_names())}.")


Listed, Lower = BeforeValidator(spellings.listed), BeforeValidator(spellings.lower)
DecimalPoint = BeforeValidator(spellings.with_decimal_point)
WholeNumbers = BeforeValidator(spellings.whole_numbers)
BySite = BeforeValidator(spellings.one_for_each_site)
OrOff = BeforeValidator(lambda value: None if spellings.switched_off(value) else value)
Paths = Annotated[list[Path], Listed]
ToleranceText = Annotated[str, DecimalPoint, _tidied(_tidy_tolerance)]
# It is a tolerance of the neutral mass, so one in Th must be wide enough for the usual charges.
PrecursorTolerance = Annotated[str, DecimalPoint, _tidied(partial(_tidy_tolerance, charge=3))]
ModificationText = Annotated[str, DecimalPoint, _checked(parse_modification)]
Export = Annotated[str, Lower, _checked(_export)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Digest(_Section):
    enzyme: Annotated[list[Annotated[str, _checked(rule_of)]], Listed, Field(min_length=1)] = [
        "trypsin/P"
    ]
    missed_cleavages: int = Field(default=2, ge=0, le=MAX_LENGTH)
    min_length: int = Field(default=7, ge=3, le=MAX_LENGTH)
    max_length: int = Field(default=40, ge=3, le=MAX_LENGTH)
    specificity: Annotated[Literal["full", "semi", "none"], Lower] = "full"

    @model_validator(mode="after")
    def _lengths_in_order(self) -> Self:
        if self.min_length > self.max_length:
            raise ValueError("min_length is above max_length. Lower the one or raise the other.")
        return self


class VariableModification(_Section):
    name: ModificationText
    max: int | None = Field(default=None, ge=1, le=MAX_VARIABLE)

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class Modifications(_Section):
    fixed: Annotated[list[ModificationText], BySite] = ["Carbamidomethyl (C)"]
    variable: Annotated[list[VariableModification], BySite] = Field(
        default=["Oxidation (M)"],  # type: ignore[list-item]
        validate_default=True,
    )
    max_variable: int = Field(default=2, ge=0, le=MAX_VARIABLE)


class ShiftRange(_Section):
    min: Annotated[float, DecimalPoint] = Field(ge=-1000)
    max: Annotated[float, DecimalPoint] = Field(le=3000)

    @model_validator(mode="after")
    def _holds_zero(self) -> Self:
        if not self.min <= 0 <= self.max or self.min == self.max:
            raise ValueError(
                "the range must run from min to a higher max and include 0, where unmodified "
                "peptides lie, as in {min: -20, max: 100}."
            )
        return self


_MODIFICATIONS = TypeAdapter(Annotated[list[ModificationText], BySite])


def _mass_shifts(value: Any) -> Any:
    """Choose among the key's forms here, so that a mistake is explained for the one meant."""
    items = spellings.listed(value)
    only = items[0] if len(items) == 1 else None
    if len(items) <= 1 and spellings.switched_off(only):
        return None
    if spellings.lower(only) == OPEN:
        return OPEN
    if isinstance(only, dict | ShiftRange):
        return ShiftRange.model_validate(only)
    if ends := spellings.range_ends(only):
        return ShiftRange.model_validate({"min": ends[0], "max": ends[1]})
    if not all(isinstance(item, str) and {"(", ")"} & set(item) for item in items):
        raise ValueError(
            "write 'open' for -150 to +500 Da, a range such as {min: -20, max: 100}, or a list of "
            "modifications with their sites, such as ['Phospho (STY)', '+14.01565 (KR)']."
        )
    return _MODIFICATIONS.validate_python(items)


class Config(_Section):
    """The keys of docs/configuration.md. Here, relative paths start from the working folder."""

    format_version: int = Field(default=1, ge=1, le=1)
    spectra: Annotated[Paths, Field(min_length=1)]
    database: Annotated[Paths, Field(min_length=1)]
    contaminants: Paths = []
    samples: dict[str, Paths] = {}
    output: Path = Path("results")

    precursor_tolerance: PrecursorTolerance = AUTO
    fragment_tolerance: ToleranceText = AUTO
    isotope_errors: Annotated[
        list[Annotated[int, Field(ge=-3, le=6)]], WholeNumbers, Field(min_length=1)
    ] = [0, 1]
    charges: Annotated[
        list[Annotated[int, Field(ge=1, le=30)]], WholeNumbers, Field(min_length=1)
    ] = [1, 2, 3, 4]
    override_charges: bool = False
    digest: Digest = Digest()
    modifications: Modifications = Field(default_factory=Modifications)

    mass_shifts: Annotated[
        Literal["open"] | ShiftRange | list[str] | None, BeforeValidator(_mass_shifts)
    ] = None

    score: Annotated[str, Lower, _checked(_score)] = "likelihood"
    statistics: Annotated[Literal["app", "dbs", "evd"], Lower] = "app"
    method: Annotated[Literal["protid", "paper"], Lower] = "protid"
    second_precursors: bool = True
    decoy_seed: int = Field(default=1, ge=0, lt=2**63)

    quantify: Annotated[Annotated[str, _tidied(method_named)] | None, OrOff] = None
    design: Path | None = None
    impurities: Path | None = None
    reference_channel: str | None = None
    match_between_runs: bool = True
    normalise: bool = True

    max_pfd: Annotated[float, BeforeValidator(spellings.fraction)] = Field(default=0.01, gt=0, le=1)
    write_decoys: bool = False
    exports: Annotated[list[Export], BeforeValidator(spellings.words)] = []
    pin_protein_separator: str = Field(default="\t", min_length=1, max_length=1)
    accession: str | None = Field(default=None, pattern=r"^[A-Za-z]+\d+$")

    threads: int | None = Field(default=None, ge=1, le=4096)
    max_memory: Annotated[str, DecimalPoint, _checked(parse_size)] | None = None
    scheduler: str | None = None
    keep_going: bool = False

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def with_paths(settings: Mapping[str, Any], change: Callable[[Any, str], Any]) -> dict[str, Any]:
    """The settings that name files or folders, with change(path, key) for each path."""

    def changed(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: changed(item, key) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [changed(item, key) for item in value]
        return change(value, key) if isinstance(value, str | Path) else value

    return {key: changed(settings[key], key) for key in _PATH_KEYS if key in settings}


def with_absolute_paths(config: Config) -> Config:
    def absolute(path: Path, _: str) -> Path:
        if as_on_windows(path).is_absolute():  # stored results may come from Windows
            return Path(path)
        return Path(os.path.expanduser(path)).absolute()

    return config.model_copy(update=with_paths(dict(config), absolute))
