"""What the benchmark records of one engine on one set."""

from dataclasses import dataclass

from counting import Counts
from measuring import Cost


@dataclass(frozen=True)
class Outcome:
    label: str
    counts: Counts
    cost: Cost | None = None  # absent where a row only counts the same search another way
    note: str = ""
