"""A sweep over agents' options. Each value makes an agent of its own, with its own label."""

import inspect
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from ..errors import InputError
from ..findings import Fix
from .agents import AgentSpec
from .fingerprints import describe

# The values to try, by "option" for every agent that takes it, or by "label:option" for one.
AgentSweep = Mapping[str, Sequence[object]]


class SweptAgent(TypedDict):
    """Where an agent of a sweep came from, as `run.json` stores it.

    Attributes:
        base_agent: the label of the agent that was swept.
        options: the description of each swept option's value.
    """

    base_agent: str
    options: dict[str, Any]


class SweptAgents(NamedTuple):
    """A run's agents after a sweep.

    Attributes:
        specs: all of them, with each swept one replaced by its variants.
        origins: where each variant came from, by its label.
    """

    specs: list[AgentSpec]
    origins: dict[str, SweptAgent]


def sweep_agents(specs: Sequence[AgentSpec], sweep: AgentSweep | None) -> SweptAgents:
    """Make an agent for each combination of the swept options that it takes.

    An agent that takes none of them, sets them itself or is an object stays as it is.

    Args:
        specs: the agents as they were listed.
        sweep: the values of each option, or None.

    Raises:
        InputError: if a list of values is empty or repeats one, or no agent takes its option.
    """
    values_by_agent = _values_by_agent(specs, {} if sweep is None else sweep)
    variants: dict[str, AgentSpec] = {}
    origins = {}
    for spec in specs:
        values = values_by_agent[spec.label]
        for combination in product(*values.values()):
            options = dict(zip(values, combination, strict=True))
            described = describe(options)
            label = spec.label + "".join(f":{name}={text}" for name, text in described.items())
            if label in variants:
                raise _sweep_error(f"makes agent {label!r} a second time. List it once.")
            if options:
                variants[label] = AgentSpec(label, spec.source, {**spec.options, **options})
                origins[label] = SweptAgent(base_agent=spec.label, options=described)
            else:
                variants[label] = spec
    return SweptAgents(list(variants.values()), origins)


def _values_by_agent(
    specs: Sequence[AgentSpec], sweep: AgentSweep
) -> dict[str, dict[str, Sequence[object]]]:
    """Give each agent, by its label, the values of the options that it is swept over."""
    if not isinstance(sweep, Mapping):
        raise _sweep_error(f"must be a dict of lists, by the option's name, not {sweep!r}.")
    values_by_agent: dict[str, dict[str, Sequence[object]]] = {spec.label: {} for spec in specs}
    for key, values in sweep.items():
        if isinstance(values, str | Mapping) or not np.iterable(values) or len(values) == 0:
            raise _sweep_error(f"needs a list of values for {key}, not {values!r}.")
        label, _, option = str(key).rpartition(":")
        if label and label not in values_by_agent:
            labels = ", ".join(values_by_agent)
            raise _sweep_error(f"names agent {label!r}, which is not among these: {labels}.")
        named = [spec for spec in specs if label in ("", spec.label)]
        takers = [spec for spec in named if option.isidentifier() and _can_vary(spec, option)]
        if not takers:
            raise _sweep_error(
                f"has the option {option!r}, which none of these agents leaves open: "
                f"{', '.join(spec.label for spec in named)}. Check its spelling, and give an agent "
                "by its name or class, with no value of its own for that option."
            )
        for spec in takers:
            if option in values_by_agent[spec.label]:
                raise _sweep_error(f"gives {option} twice for {spec.label}. Give it once.")
            values_by_agent[spec.label][option] = values
    return values_by_agent


def _can_vary(spec: AgentSpec, option: str) -> bool:
    """Say whether an agent takes `option`, and was given no value for it."""
    if spec.is_object or option in spec.options:
        return False
    parameters = inspect.signature(spec.factory).parameters
    takes_any_name = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return option in parameters or takes_any_name


def _sweep_error(fault: str) -> InputError:
    fix = Fix("agent_sweep")
    return InputError(f"{fix} {fault}", fixes=[fix])


def swept_options(origins: Mapping[str, SweptAgent]) -> list[str]:
    """List the name of every option that was swept, given each variant's `origins`."""
    return list(dict.fromkeys(name for origin in origins.values() for name in origin["options"]))


def with_option_columns(table: pd.DataFrame, origins: Mapping[str, SweptAgent]) -> pd.DataFrame:
    """Add `base_agent`, and `option[NAME]` for each swept option, after a table's `agent`.

    The brackets keep an option such as `discount` apart from the column of that name.

    Args:
        table: any table of results, which is changed in place.
        origins: where each variant came from, by its label. With none, nothing is added.

    Returns:
        The table. An option is NaN for an agent that was not swept over it.
    """
    if not origins:
        return table
    agents = table["agent"]
    bases = {label: origin["base_agent"] for label, origin in origins.items()}
    columns = {"base_agent": [bases.get(agent, agent) for agent in agents]}
    for name in swept_options(origins):
        cells = {}
        for label, origin in origins.items():
            value = origin["options"].get(name, np.nan)
            # None would read as an agent that was not swept, and a list cannot be grouped by.
            cells[label] = value if isinstance(value, int | float) else str(value)
        columns[f"option[{name}]"] = [cells.get(agent, np.nan) for agent in agents]
    first = list(table.columns).index("agent") + 1
    for position, (name, column) in enumerate(columns.items(), start=first):
        table.insert(position, name, column)
    return table
