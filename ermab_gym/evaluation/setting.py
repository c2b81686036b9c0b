"""A setting: one env with its arguments."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from ..checks import whole_number
from ..envs import ERMABEnv
from ..envs.lookup import lookup
from ..envs.registration import ENV_OPTIONS, Domain, domain_function, make_base, make_problem, takes
from ..errors import InputError
from ..estimation.evidence import NO_EFFECT
from ..model_files.loading import read_model_of
from ..problem import Problem
from ..randomness import Stream, stream
from ..worlds import harder
from ..worlds.building import with_edges_of
from .digests import digest
from .fingerprints import describe, file_digest, fingerprint

# An env id, `module:Id`, `module:function`, a `Problem`, or a function that makes one.
EnvLike: TypeAlias = str | Problem | Callable[..., Problem]

Draw: TypeAlias = Callable[[Problem, np.random.Generator], Problem]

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
    # From the problem that agents plan on to one world that they may really meet.
    draw: Draw | None = None
    rules: Callable[[Problem], Problem] = harder  # a world of the setting's own, after any draw
    routine: Callable[[Any], Any] | None = None  # from an agent's spec to the agent as it is run
    about: Mapping[str, Any] = field(default_factory=dict)  # what decides those three
    notices: Sequence[str] = ()  # for every episode
    # Shared with the settings made from this one, so that a whole run sees one model.
    _read: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, env: EnvLike, arguments: Mapping[str, Any] | None = None) -> "Setting":
        if not isinstance(arguments or {}, Mapping):
            raise InputError(f"env_kwargs must be a dict of env arguments, not {arguments!r}.")
        arguments = dict(arguments or {})
        for name in ENV_OPTIONS:
            if name in arguments:
                raise InputError(f"{name} cannot be set here: it is chosen for you. Leave it out.")
        if isinstance(env, Problem):
            return cls("problem", "Problem", env, arguments)
        if isinstance(env, str):
            name, domain, registered = lookup(env)
            return cls(name, name, domain, registered | arguments)
        if not callable(env):
            raise InputError(
                "Give an env id, a Problem (env.unwrapped.problem) or a function that makes one, "
                f"not {env!r}."
            )
        name = getattr(getattr(env, "func", env), "__name__", type(env).__name__).strip("<>")
        return cls(name, name, env, arguments)

    def varied(self, **values: Any) -> "Setting":
        """This setting with other values for some arguments, and labelled by them."""
        swept = {**self.swept, **describe(values)}
        label = " ".join(f"{name}={value}" for name, value in swept.items())
        return replace(self, label=label, arguments={**self.arguments, **values}, swept=swept)

    def sweep(self, values: Mapping[str, Sequence[Any]] | None) -> list["Setting"]:
        """A setting for each combination of `values`."""
        if not values:
            return [self]
        for name, choices in values.items():
            if isinstance(choices, str) or not np.iterable(choices) or not len(choices):
                raise InputError(f"The sweep over {name} needs a list of values, not {choices!r}.")
            if name in ENV_OPTIONS:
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
        arguments = self._arguments(seed)
        if not callable(self.domain):
            base, worlds = make_base(self.domain, arguments)
            return harder(self.rules(base), **worlds)
        # The user's function may be slow, random, or read a file that changes.
        cohort, last = repr(self._fresh(seed)), self._read.get(("last", self.label))
        if last is None or last[0] != cohort:
            problem = make_problem(self.domain, arguments)
            if self._read.setdefault((self.label, cohort), made := digest(problem)) != made:
                raise InputError(
                    f"{self.env_name} gave two different problems for the same arguments. Draw its "
                    "randomness from cohort_seed alone, and leave its files alone during a run."
                )
            self._read["last", self.label] = last = cohort, problem
        return last[1]  # type: ignore[no-any-return]

    def env(self, seed: int) -> ERMABEnv:
        return ERMABEnv(self.problems(seed)[1], on_over_budget="raise")

    def problems(self, seed: int) -> tuple[Problem, Problem]:
        """What agents plan on, and what really happens. They differ only with a `draw`."""
        if self.draw is None:
            if self._read.get("played", (None,))[0] != (
                self.label,
                seed,
            ):  # Agents take turns on it.
                self._read["played"] = (self.label, seed), self.problem(seed)
            return self._read["played"][1], self._read["played"][1]
        base, worlds = make_base(self.domain, self._arguments(seed))
        drawn = self.draw(base, stream(seed, Stream.POSTERIOR))
        if (world := harder(self.rules(drawn), **worlds)) is drawn:
            return base, drawn
        return harder(self.rules(with_edges_of(base, drawn)), **worlds), world

    def with_evidence(self, uncertainty: bool = False) -> "Setting":
        """This setting with what a fitted model says of itself, and if asked with its posterior."""
        if self.about:  # A roster's setting has all that already.
            return self
        is_file = self.domain == "Custom" and self.arguments.get("model_file") is not None
        model = self._model()[1] if is_file else None
        if model is None or model.evidence is None:
            if uncertainty:
                raise InputError(
                    "uncertainty needs a model that carries its evidence. Give ERMAB-Custom-v0 a "
                    "model_file that this release's `ermab fit` wrote."
                )
            return self
        notices = [] if model.evidence.has_effect else [NO_EFFECT]
        return replace(self, draw=model.drawn if uncertainty else None, notices=notices)

    def portable(self, seed: int) -> "Setting":
        """This setting on one seed, needing none of the user's files or code."""
        if not (isinstance(self.domain, str) and takes(self.domain, "cohort_seed")):
            known, world = self.problems(seed)
            draw = self.draw and partial(_always, world)
            return replace(self, domain=known, arguments={}, draw=draw, rules=harder, _read={})
        model = {"model_file": self._model()[1]} if self._model_path() else {}
        return replace(self, arguments={**self.arguments, **model}, _read={})

    def describe(self, variants: Sequence["Setting"], seeds: Sequence[int]) -> dict[str, Any]:
        """What must be the same for a run of these variants and seeds to be resumed."""
        description = {"env": self.env_name, "arguments": describe(self.arguments)}
        if callable(self.domain):  # It is known by what it makes.
            made = [variant._made(seed) for seed in seeds for variant in variants]
            description["domain"] = fingerprint(made)
        elif isinstance(self.domain, Problem):
            description["domain"] = describe(self.domain)
        description |= {"programme": dict(self.about)} if self.about else {}
        return description | {"model_file_contents": self.file_digest()}

    def file_digest(self) -> str | None:
        return self._model()[0] if self._model_path() else None

    def _arguments(self, seed: int) -> dict[str, Any]:
        arguments = {**self._fresh(seed), **self.arguments}
        if isinstance(self.domain, str) and arguments.get("model_file") is not None:
            arguments["model_file"] = self._model()[1]
        return arguments

    def _made(self, seed: int) -> str:
        if (key := (self.label, repr(self._fresh(seed)))) not in self._read:
            self.problem(seed)
        return str(self._read[key])

    def _fresh(self, seed: int) -> dict[str, int]:
        pinned = self.domain.keywords if isinstance(self.domain, partial) else {}
        if "cohort_seed" in {**pinned, **self.arguments} or not takes(self.domain, "cohort_seed"):
            return {}
        if "seeded" not in self._read:
            self._read["seeded"] = True
            if "cohort_seed" not in inspect.signature(domain_function(self.domain)).parameters:
                try:  # It takes any argument, and may pass them on to something that does not.
                    make_problem(self.domain, {"cohort_seed": seed, **self.arguments})
                except TypeError:
                    self._read["seeded"] = False
        return {"cohort_seed": seed} if self._read["seeded"] else {}

    def _model_path(self) -> str | None:
        path = self.arguments.get("model_file")
        return os.fspath(path) if isinstance(path, str | os.PathLike) else None

    def _model(self) -> tuple[str, Any]:
        """The model file's digest and contents, as they were when the run first looked."""
        if (path := self._model_path()) is None:  # A DataFrame, or what has been read already.
            if (key := id(source := self.arguments["model_file"])) not in self._read:
                self._read[key] = "", read_model_of(str(self.domain), source), source
            return self._read[key][:2]  # type: ignore[no-any-return]
        if path not in self._read:
            before = file_digest(path)
            model = read_model_of(self.domain, path) if isinstance(self.domain, str) else None
            if file_digest(path) != before:
                raise InputError(f"{path} changed while it was being read. Repeat the command.")
            self._read[path] = before, model
        return self._read[path]  # type: ignore[no-any-return]


def _always(world: Problem, *_: Any) -> Problem:
    return world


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
