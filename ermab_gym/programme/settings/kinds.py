"""The kinds of value that settings hold, and how each is written as text.

A flag and a line of the settings file both give text, and Python may give one value where several
are allowed. Each kind here takes all of those forms, and keeps the value in one.
"""

import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from pydantic import BeforeValidator, ValidationInfo

from ...checks import real_number
from ...errors import InputError
from ...findings import Fix
from ...tables import Upload
from ...text import parse_value, split_assignment

if TYPE_CHECKING:
    from ...evaluation.agents import AgentLike
    from ...evaluation.agents import Agents as AgentsLike
    from ...tables import PathLike, Source
    from ..inputs.models import Model as ModelLike
else:
    # To check these here would load pandas and Numba. The code that opens each one checks it.
    AgentLike = AgentsLike = ModelLike = PathLike = Source = Any


class Shape(Enum):
    """How many values a setting holds, and how they are written."""

    SWITCH = auto()  # on or off
    ONE = auto()
    SEVERAL = auto()  # a flag that is repeated, or a list in the file
    COMMAS = auto()  # several, which a flag gives with commas between them
    TABLE = auto()  # a repeated NAME=VALUE flag, or a table in the file


@dataclass(frozen=True)
class Written:
    """How a setting is written as text.

    Attributes:
        value_name: what help calls the value, such as FILE or N.
        shape: how many values there are.
        is_path: whether the values are paths, which in a settings file start from its folder.
    """

    value_name: str
    shape: Shape = Shape.ONE
    is_path: bool = False


def texts_of(value: object) -> list[str]:
    """Write a setting's value as flags and controls hold it: one text for each of its items."""
    if value is None:
        return []
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, items in value.items() for text in texts_of(items)]
    items = value if isinstance(value, list | tuple) else [value]
    return [f"{item:.15g}" if isinstance(item, float) else str(item) for item in items]


def _several(value: object) -> tuple[object, ...]:
    """Take nothing, one thing or several, and return a tuple."""
    if value is None:
        return ()
    is_array = getattr(value, "ndim", 0) == 1
    if isinstance(value, Iterable) and (is_array or isinstance(value, list | tuple | set | range)):
        return tuple(value)
    return (value,)


def _split_at_commas(value: object) -> tuple[object, ...]:
    if isinstance(value, str):
        return tuple(value.split(",")) if value else ()
    return _several(value)


def _as_name(value: object) -> str:
    """Return a header or a state's name as text. A spreadsheet's 1.0 is the name "1"."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def _not_a_switch(value: object, info: ValidationInfo) -> object:
    """Refuse True and False, which pydantic would take for 1 and 0."""
    if isinstance(value, bool):
        raise InputError(f"{info.field_name} must be a number, not {value}.")
    return value


def _seeds(value: object) -> object:
    if isinstance(value, str):
        return parse_value(value)
    if isinstance(value, Iterable):
        return tuple(value)
    return value


def _is_name_and_bytes(value: object) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], bytes)


def _source(value: object, info: ValidationInfo) -> object:
    """Turn a (name, bytes) pair or an open binary file into an `Upload`. Leave the rest alone."""
    if isinstance(value, tuple) and _is_name_and_bytes(value):
        name, content = value
        return Upload(str(name), content)
    if isinstance(value, io.BytesIO):
        return Upload(str(getattr(value, "name", info.field_name)), value.getvalue())
    if isinstance(value, io.BufferedReader):
        return Upload(str(value.name), value.read())
    if isinstance(value, bytes):
        raise InputError(f"Give {info.field_name} a name with its bytes: Upload(name, content).")
    return value


def _sources(value: object, info: ValidationInfo) -> tuple[object, ...]:
    if _is_name_and_bytes(value):
        return (_source(value, info),)
    return tuple(_source(item, info) for item in _several(value))


def _destination(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{info.field_name} must be a path, not {value!r}.")
    return value


def _names(value: object) -> tuple[str, ...]:
    return tuple(_as_name(item) for item in _several(value))


def _visit_headers(value: object) -> tuple[str, ...]:
    return tuple(_as_name(item).strip() for item in _split_at_commas(value))


def _edges(value: object) -> tuple[float, ...]:
    try:
        edges = [float(str(edge)) for edge in _split_at_commas(value)]
    except ValueError:
        edges = [math.nan]
    is_finite = all(math.isfinite(edge) for edge in edges)
    if not is_finite or edges != sorted(set(edges)):
        fix = Fix("bands", example=[6.5, 8])
        raise InputError(
            f"Cannot read the bands {value!r}. Give rising numbers, with decimal points, "
            f"as in {fix}",
            fixes=[fix],
        )
    return tuple(edges)


def _headers(value: object) -> dict[str, tuple[str, ...]]:
    """Take a mapping, or texts like "arm=MRN" in which one of our names may come again."""
    if isinstance(value, Mapping):
        return {ours: _names(theirs) for ours, theirs in value.items() if _several(theirs)}
    headers: dict[str, tuple[str, ...]] = {}
    for assignment in _names(value):
        ours, theirs = split_assignment(assignment)
        headers[ours] = (*headers.get(ours, ()), theirs)
    return headers


def _rewards(value: object) -> dict[str, float]:
    """Take a mapping or a pandas Series, or texts like "Well=1"."""
    if isinstance(value, str | list | tuple):
        return dict(_read_reward(assignment) for assignment in _names(value))
    try:
        by_state = dict(value)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError(f"rewards must give a number for each state, not {value!r}.") from None
    rewards = {}
    for state, reward in by_state.items():
        rewards[_as_name(state)] = real_number(f"The reward of {state!r}", reward)
    return rewards


def _read_reward(assignment: str) -> tuple[str, float]:
    state, _, number = assignment.rpartition("=")  # A state's name may hold "=" itself.
    reward = parse_value(number)
    if not state or not isinstance(reward, int | float):
        fix = Fix("rewards", example={"Healthy": 1})
        raise InputError(
            f"Cannot read the reward {assignment!r}. Write it as in {fix}", fixes=[fix]
        )
    return state, real_number(f"The reward of {state!r}", reward)


def _env_arguments(value: object) -> dict[str, object]:
    """Take a mapping, or texts like "alpha=0.5"."""
    if isinstance(value, Mapping):
        return dict(value)
    arguments: dict[str, object] = {}
    for assignment in _names(value):
        name, text = split_assignment(assignment)
        if name in arguments:
            raise InputError(f"{Fix('env_kwargs')} gives {name} twice. Give it once.")
        if name == "model_file":
            arguments[name] = text
        else:
            arguments[name] = parse_value(text)
    return arguments


Whole: TypeAlias = Annotated[int, BeforeValidator(_not_a_switch)]
Real: TypeAlias = Annotated[float, BeforeValidator(_not_a_switch)]
Names: TypeAlias = Annotated[Sequence[str], BeforeValidator(_names)]
Values: TypeAlias = Annotated[
    Sequence[object], BeforeValidator(_several), Written("VALUE", Shape.SEVERAL)
]
Edges: TypeAlias = Annotated[
    Sequence[float], BeforeValidator(_edges), Written("6.5,8", Shape.COMMAS)
]
VisitHeaders: TypeAlias = Annotated[
    Sequence[str], BeforeValidator(_visit_headers), Written("A,B,C", Shape.COMMAS)
]
Headers: TypeAlias = Annotated[
    Mapping[str, Sequence[str]], BeforeValidator(_headers), Written("OURS=YOURS", Shape.TABLE)
]
Rewards: TypeAlias = Annotated[
    Mapping[str, float], BeforeValidator(_rewards), Written("STATE=VALUE", Shape.TABLE)
]
EnvArguments: TypeAlias = Annotated[
    Mapping[str, object], BeforeValidator(_env_arguments), Written("NAME=VALUE", Shape.TABLE)
]
Table: TypeAlias = Annotated[Source | None, BeforeValidator(_source), Written("FILE", is_path=True)]
Tables: TypeAlias = Annotated[
    Sequence[Source], BeforeValidator(_sources), Written("FILE", Shape.SEVERAL, is_path=True)
]
Model: TypeAlias = Annotated[
    ModelLike | None, BeforeValidator(_source), Written("FILE", is_path=True)
]
Destination: TypeAlias = Annotated[
    PathLike, BeforeValidator(_destination), Written("FILE", is_path=True)
]
Agent: TypeAlias = Annotated[AgentLike, Written("NAME")]
Agents: TypeAlias = Annotated[AgentsLike | None, Written("A,B,C", Shape.COMMAS)]
Seeds: TypeAlias = Annotated[
    int | Sequence[int], BeforeValidator(_not_a_switch), BeforeValidator(_seeds), Written("N")
]
