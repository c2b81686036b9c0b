"""A setting, which is one env with its arguments, and the seeds that it is played on."""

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
from ..model_files.custom_reading import CustomModel
from ..problem import Problem
from ..randomness import Stream, stream
from ..worlds import harder
from ..worlds.building import with_edges_of
from ..worlds.drift import drift_reported_elsewhere
from .agents import Agent, AgentSpec
from .budget_variants import BudgetVariants, Draw, EpisodeProblems
from .fingerprints import describe, fingerprint
from .setting_cache import Cohort, Model, PlayedProblem, SettingCache

# An env id, `module:Id`, `module:function`, a `Problem`, or a function that makes one.
EnvLike: TypeAlias = str | Problem | Callable[..., Problem]

# Training draws its seeds from here up, so that no policy is evaluated on luck it has met.
FIRST_TRAINING_SEED = 2**31
_MAX_SEEDS = 1_000_000


@dataclass(frozen=True)
class Setting:
    """What the agents are compared on. `Setting.of` makes one from what a user gives.

    Attributes:
        label: its name in the results, which no other setting of the run has.
        env_name: the env's id, or the name of its function.
        domain: a built-in domain's name, a `Problem`, or a function that makes one.
        arguments: the env's arguments.
        swept: the descriptions of the arguments that set it apart in a sweep.
        draw: draws each seed's real world from the posterior, or None if the problem is exact.
        rules: makes a harder world of the setting's own, after any draw.
        routine: makes the agent as it is run from its spec, or None to run it as it is.
        about: what decides `draw`, `rules` and `routine`, as JSON can hold it.
        notices: sentences that go with every episode.
        budgets: the budget of each seed that has its own, which takes the place of the argument.
    """

    label: str
    env_name: str
    domain: Domain
    arguments: Mapping[str, Any]
    swept: Mapping[str, Any] = field(default_factory=dict)
    draw: Draw | None = None
    rules: Callable[[Problem], Problem] = harder  # With no arguments, it changes nothing.
    routine: Callable[[AgentSpec], Agent] | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    notices: Sequence[str] = ()
    budgets: Mapping[int, int] = field(default_factory=dict)
    # `replace` passes it on to the settings made from this one, so a whole run sees one model.
    _cache: SettingCache = field(default_factory=SettingCache, compare=False, repr=False)

    @classmethod
    def of(cls, env: EnvLike, arguments: Mapping[str, Any] | None = None) -> "Setting":
        """Make a setting from an env as a user gives it.

        Args:
            env: an env id, `module:Id`, `module:function`, a `Problem`, or a function that makes
                one.
            arguments: the env's arguments, which take the place of any registered with its id.

        Returns:
            The setting, labelled with the env's name.

        Raises:
            InputError: if the env is unknown, or an argument is one that the harness chooses.
        """
        arguments = arguments or {}
        if not isinstance(arguments, Mapping):
            raise InputError(f"env_kwargs must be a dict of env arguments, not {arguments!r}.")
        arguments = dict(arguments)
        for name in ENV_OPTIONS:
            if name in arguments:
                raise InputError(f"{name} cannot be set here: it is chosen for you. Leave it out.")

        if isinstance(env, Problem):
            return cls("problem", "Problem", env, arguments)
        if isinstance(env, str):
            name, domain, registered_arguments = lookup(env)
            return cls(name, name, domain, registered_arguments | arguments)
        if not callable(env):
            raise InputError(
                "Give an env id, a Problem (env.unwrapped.problem) or a function that makes one, "
                f"not {env!r}."
            )
        function = getattr(env, "func", env)  # A partial is named for what it wraps.
        name = getattr(function, "__name__", type(env).__name__).strip("<>")
        return cls(name, name, env, arguments)

    def varied(self, **values: object) -> "Setting":
        """Return this setting with other `values` for some env arguments, labelled by them."""
        swept = {**self.swept, **describe(values)}
        arguments = {**self.arguments, **values}
        return replace(self, label=sweep_label(swept), arguments=arguments, swept=swept)

    def sweep(self, values: Mapping[str, Sequence[Any]] | None) -> list["Setting"]:
        """Make a setting for each combination of some arguments' values.

        Args:
            values: for each env argument to sweep, a list of its values.

        Returns:
            The settings, with the last argument changing fastest. With no values, this one alone.

        Raises:
            InputError: if a list is empty or repeats a value, or its argument cannot be swept.
        """
        if not values:
            return [self]
        for name, choices in values.items():
            if isinstance(choices, str) or not np.iterable(choices) or len(choices) == 0:
                raise InputError(f"The sweep over {name} needs a list of values, not {choices!r}.")
            if name in ENV_OPTIONS:
                raise InputError(f"{name} cannot be swept. Leave it out.")
        settings = []
        for combination in product(*values.values()):
            chosen = dict(zip(values, combination, strict=True))
            settings.append(self.varied(**chosen))
        labels = {setting.label for setting in settings}
        if len(labels) < len(settings):
            raise InputError("The sweep lists a value twice. List each once.")
        return settings

    def with_evidence(self, uncertainty: bool = False) -> "Setting":
        """Add what a fitted model says of itself.

        Args:
            uncertainty: whether to draw each seed's world from the model's posterior.

        Returns:
            The setting, with a notice if the model's evidence shows no effect of a contact.

        Raises:
            InputError: if `uncertainty` is asked of a model that carries no evidence.
        """
        if self.about:  # A roster's setting has all that already.
            return self
        model = self._model() if self.domain == "Custom" else None
        if isinstance(model, CustomModel) and model.evidence is not None:
            draw = model.drawn if uncertainty else None
            notices = [] if model.evidence.has_effect else [NO_EFFECT]
            return replace(self, draw=draw, notices=notices)
        if uncertainty:
            raise InputError(
                "uncertainty needs a model that carries its evidence. Give ERMAB-Custom-v0 a "
                "model_file that this release's `ermab fit` wrote."
            )
        return self

    def problem(self, seed: int) -> Problem:
        """Make the problem of one seed, before any draw from the posterior.

        Args:
            seed: each seed has a new cohort, unless `cohort_seed` is pinned.

        Returns:
            The problem, under the setting's rules and in any harder world that it asks for.

        Raises:
            InputError: if the arguments are invalid, or the user's function is not repeatable.
        """
        arguments = self._env_arguments(seed)
        if callable(self.domain):
            make = partial(make_problem, self.domain, arguments)
            with drift_reported_elsewhere():
                return self._cache.function.problem(self._cohort(seed), self.env_name, make)
        base, world_arguments = make_base(self.domain, arguments)
        return harder(self.rules(base), **world_arguments)

    def telling_seeds(self, seeds: Sequence[int]) -> Sequence[int]:
        """Choose the seeds to look at, to know the size, groups, budget and rules of every seed.

        Args:
            seeds: the seeds of a run.

        Returns:
            All of them if the user's function makes a cohort for each. Otherwise the first: a
            built-in domain's cohorts differ only in their rates and start states.
        """
        if callable(self.domain) and self._cohort_follows_seed(seeds[0]):
            return seeds
        return seeds[:1]

    def problems(self, seed: int) -> EpisodeProblems:
        """Return what agents plan on, and what really happens, in the episode of `seed`."""
        if isinstance(self.domain, Problem) and self.arguments.keys() <= {"budget"}:
            if self._cache.variants is None:
                self._cache.variants = BudgetVariants(self.domain, self.draw, self.rules)
            if self._cache.variants.is_small:
                budget = self.budgets.get(seed, self.arguments.get("budget", self.domain.budget))
                return self._cache.variants.problems(seed, whole_number("budget", budget))

        if self.draw is None:
            played = self._cache.last_played
            if played is None or played.label != self.label or played.seed != seed:
                played = PlayedProblem(self.label, seed, self.problem(seed))
                self._cache.last_played = played
            return EpisodeProblems(played.problem, played.problem)

        base, world_arguments = make_base(self.domain, self._env_arguments(seed))
        drawn = self.draw(base, stream(seed, Stream.POSTERIOR))
        world = harder(self.rules(drawn), **world_arguments)
        if world is drawn:
            return EpisodeProblems(base, world)
        # A harder world's states follow from the possible moves, so both need the same ones.
        planned = harder(self.rules(with_edges_of(base, drawn)), **world_arguments)
        return EpisodeProblems(planned, world)

    def env(self, seed: int) -> ERMABEnv:
        """Make the env for the episode of `seed`. It refuses an action over the budget."""
        return ERMABEnv(self.problems(seed).world, on_over_budget="raise")

    def portable(self, seed: int) -> "Setting":
        """Return this setting for `seed` alone, needing none of the user's files or code."""
        if isinstance(self.domain, str) and takes(self.domain, "cohort_seed"):
            # A worker can make a built-in domain's cohort for itself.
            arguments = dict(self.arguments)
            if self._model_path():
                arguments["model_file"] = self._model()
            return replace(self, arguments=arguments, _cache=SettingCache())
        planned, world = self.problems(seed)
        draw = None if self.draw is None else partial(_already_drawn, world)
        return replace(
            self,
            domain=planned,
            arguments={},
            budgets={},
            draw=draw,
            rules=harder,
            _cache=SettingCache(),
        )

    def describe(self, variants: Sequence["Setting"], seeds: Sequence[int]) -> dict[str, Any]:
        """Describe what must be the same for a run to be resumed.

        Args:
            variants: the settings that the run plays, which were made from this one.
            seeds: the seeds that it plays them on.

        Returns:
            The env's part of the run's settings, as JSON can hold it.
        """
        description = {"env": self.env_name, "arguments": describe(self.arguments)}
        if callable(self.domain):  # A function is known by what it makes.
            digests = []
            for seed in seeds:
                for variant in variants:
                    digests.append(variant._problem_digest(seed))
            description["domain"] = fingerprint(digests)
        elif isinstance(self.domain, Problem):
            description["domain"] = describe(self.domain)
        if self.about:
            description["programme"] = dict(self.about)
        description["model_file_contents"] = self.file_digest()
        return description

    def file_digest(self) -> str | None:
        """Return the digest of the model file as the run first read it, or None with no file."""
        path = self._model_path()
        if not path:
            return None
        return self._cache.models.read_file(self.domain, path).digest

    def _problem_digest(self, seed: int) -> str:
        """Return the digest of what the user's function makes for this seed."""
        cohort = self._cohort(seed)
        if cohort not in self._cache.function.digests:
            self.problem(seed)
        return self._cache.function.digests[cohort]

    def _env_arguments(self, seed: int) -> dict[str, Any]:
        """Return the arguments for this seed, with the model in place of its file."""
        arguments = dict(self.arguments)
        if self._cohort_follows_seed(seed):
            arguments = {"cohort_seed": seed, **arguments}
        if seed in self.budgets:
            arguments["budget"] = self.budgets[seed]
        model = self._model()
        if model is not None:
            arguments["model_file"] = model
        return arguments

    def _cohort(self, seed: int) -> Cohort:
        return Cohort(self.label, seed if self._cohort_follows_seed(seed) else None)

    def _cohort_follows_seed(self, seed: int) -> bool:
        """Say whether the domain is given each episode's seed as its `cohort_seed`."""
        if "cohort_seed" in self.arguments:
            return False
        if isinstance(self.domain, partial) and "cohort_seed" in self.domain.keywords:
            return False
        if not takes(self.domain, "cohort_seed"):
            return False
        if self._cache.accepts_cohort_seed is None:
            self._cache.accepts_cohort_seed = self._accepts_cohort_seed(seed)
        return self._cache.accepts_cohort_seed

    def _accepts_cohort_seed(self, seed: int) -> bool:
        if "cohort_seed" in inspect.signature(domain_function(self.domain)).parameters:
            return True
        # It takes any argument, and may pass them on to something that does not.
        try:
            with drift_reported_elsewhere():
                make_problem(self.domain, {"cohort_seed": seed, **self.arguments})
        except TypeError:
            return False
        return True

    def _model_path(self) -> str | None:
        source = self.arguments.get("model_file")
        return os.fspath(source) if isinstance(source, str | os.PathLike) else None

    def _model(self) -> Model | None:
        """Return a built-in domain's `model_file` as the run first read it, if it has one."""
        source = self.arguments.get("model_file")
        if source is None or not isinstance(self.domain, str):
            return None
        path = self._model_path()
        if path is None:
            return self._cache.models.read_table(self.domain, source)
        return self._cache.models.read_file(self.domain, path).model


def _already_drawn(world: Problem, planned: Problem, rng: np.random.Generator) -> Problem:
    return world


def sweep_label(swept: Mapping[str, object]) -> str:
    """Label a setting by the descriptions in `swept`, as in "budget=30 alpha=0.5"."""
    return " ".join(f"{name}={value}" for name, value in swept.items())


def parse_seeds(seeds: int | Iterable[int], name: str = "seeds") -> list[int]:
    """List the seeds that a user asks for.

    Args:
        seeds: a count n, for seeds 0 to n - 1, or the seeds themselves.
        name: what an error's message calls the argument.

    Returns:
        The seeds, in the order given.

    Raises:
        InputError: if there are none, or one is repeated, invalid or kept for training.
    """
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return list(range(whole_number(name, seeds, 1, _MAX_SEEDS)))
    listed = [whole_number("A seed", seed) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"{name} must be a count, or a list of at least one seed with no repeats.")
    if max(listed) >= FIRST_TRAINING_SEED:
        raise InputError(f"Seeds from {FIRST_TRAINING_SEED} up are for training. Use lower ones.")
    return listed
