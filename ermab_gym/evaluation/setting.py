"""A setting: one env with its arguments."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from ..checks import whole_number
from ..envs import ERMABEnv
from ..envs.registration import Domain, canonical_id, domain_arguments, lookup, make_problem
from ..errors import InputError
from ..problem import Problem
from .fingerprints import describe, file_digest

# Training draws its seeds from here up, so that no policy is evaluated on luck it has met.
FIRST_TRAINING_SEED = 2**31
_MAX_SEEDS = 1_000_000


@dataclass(frozen=True)
class Setting:
    """What the agents are compared on. `swept` holds the arguments that set it apart."""

    label: str
    env_name: str
    domain: Domain
    arguments: Mapping[str, Any]
    swept: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, env: str | Problem, arguments: Mapping[str, Any] | None = None) -> "Setting":
        """From an env id or a `Problem`."""
        if not isinstance(arguments or {}, Mapping):
            raise InputError(f"env_kwargs must be a dict of env arguments, not {arguments!r}.")
        arguments = dict(arguments or {})
        for name in ("render_mode", "on_over_budget"):
            if name in arguments:
                raise InputError(f"{name} cannot be set here: it is chosen for you. Leave it out.")
        if isinstance(env, Problem):
            return cls("problem", "Problem", env, arguments)
        if not isinstance(env, str):
            raise InputError(f"Give an env id or a Problem (env.unwrapped.problem), not {env!r}.")
        domain, registered = lookup(env)
        return cls(canonical_id(env), canonical_id(env), domain, registered | arguments)

    def varied(self, **values: Any) -> "Setting":
        """This setting with other values for some arguments, and labelled by them."""
        swept = {**self.swept, **describe(values)}
        label = " ".join(f"{name}={value}" for name, value in swept.items())
        return Setting(label, self.env_name, self.domain, {**self.arguments, **values}, swept)

    def sweep(self, values: Mapping[str, Sequence[Any]] | None) -> list["Setting"]:
        """A setting for each combination of `values`."""
        if not values:
            return [self]
        for name, choices in values.items():
            if isinstance(choices, str) or not np.iterable(choices) or not len(choices):
                raise InputError(f"The sweep over {name} needs a list of values, not {choices!r}.")
            if name in ("render_mode", "on_over_budget"):
                raise InputError(f"{name} cannot be swept. Leave it out.")
        settings = [
            self.varied(**dict(zip(values, combination, strict=True)))
            for combination in product(*values.values())
        ]
        if len({setting.label for setting in settings}) < len(settings):
            raise InputError("The sweep lists a value twice. List each once.")
        return settings

    def problem(self, seed: int) -> Problem:
        """The cohort for `seed`: a new one for each, unless `cohort_seed` is pinned."""
        fresh = {"cohort_seed": seed} if "cohort_seed" in domain_arguments(self.domain) else {}
        return make_problem(self.domain, {**fresh, **self.arguments})

    def env(self, seed: int) -> ERMABEnv:
        return ERMABEnv(self.problem(seed), on_over_budget="raise")

    def describe(self) -> dict[str, Any]:
        """What must be the same for a run to be resumed."""
        description = {"env": self.env_name, "arguments": describe(self.arguments)}
        if not isinstance(self.domain, str):
            description["domain"] = describe(self.domain)
        return description | {"model_file_contents": self.file_digest()}

    def file_digest(self) -> str | None:
        path = self.arguments.get("model_file")
        return file_digest(path) if isinstance(path, str | os.PathLike) else None


def parse_seeds(seeds: int | Iterable[int]) -> list[int]:
    """Seeds 0 to n - 1 for a count n, or the seeds listed."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return list(range(whole_number("seeds", seeds, 1, _MAX_SEEDS)))
    listed = [whole_number("A seed", seed) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise InputError("seeds must be a count, or a list of at least one seed with no repeats.")
    if max(listed) >= FIRST_TRAINING_SEED:
        raise InputError(f"Seeds from {FIRST_TRAINING_SEED} up are for training. Use lower ones.")
    return listed
