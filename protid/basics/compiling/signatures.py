"""The kernels that searches call and the types that they call them with, as kept in kernels.jsonl.

`benchmarks/list_kernels.py` writes that file from real searches. It only says what to compile
early: a kernel that it lacks is compiled when it is called, and an entry that no longer fits is
passed over.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from numba import types

LIST = Path(__file__).with_name("kernels.jsonl")


@dataclass(frozen=True, eq=False)
class Entry:
    kernel: str  # module:name
    seconds: float  # to compile, without the kernels that it calls
    needed_by: list[str]  # kinds of search
    callees: list[int]  # earlier entries, by their place in the list
    arguments: list[Any]  # see `written`

    def compile(self) -> None:
        """Load the kernel from the cache, or else compile it into the cache."""
        resolve_name(self.kernel).compile(self.signature())

    def signature(self) -> tuple[Any, ...]:
        return tuple(map(_read, self.arguments))


def listed_kernels() -> list[Entry]:
    """In the order in which a search comes to them."""
    return [Entry(**json.loads(line)) for line in LIST.read_text(encoding="utf-8").splitlines()]


def name_of(thing: Any) -> str:
    return f"{thing.__module__}:{thing.__qualname__}"


def written(kind: Any) -> Any:
    """A numba type as JSON: "int64", "float32 2 C" for an array, a list for a tuple."""
    if isinstance(kind, types.Literal):
        return {"literal": kind.literal_value}
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return {name_of(kind.instance_class): [written(x) for x in kind.types]}
    if isinstance(kind, types.Tuple | types.UniTuple):
        return [written(x) for x in kind.types]
    return str(kind)


def _read(text: Any) -> Any:
    if isinstance(text, list):
        return types.BaseTuple.from_types([_read(x) for x in text])
    if isinstance(text, dict):
        ((name, content),) = text.items()
        if name == "literal":
            return types.literal(content)
        return types.BaseTuple.from_types([_read(x) for x in content], resolve_name(name))
    if ":" in text:  # a type of our own
        return resolve_name(text)
    name, *array = text.split()
    element = getattr(types, "boolean" if name == "bool" else name)
    if not array:
        return element
    return types.Array(element, int(array[0]), array[1], readonly="readonly" in array)
