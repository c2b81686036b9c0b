"""What a run reads or makes once, and all of its settings share.

A model file may be edited during a run, and the user's domain function may be slow or random. These
classes see to it that the whole run meets one model, and that no work is repeated.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..envs.registration import Domain
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.custom_reading import CustomModel
from ..model_files.loading import read_model_of
from ..model_files.published import GroupTable
from ..problem import Problem
from .budget_variants import BudgetVariants
from .fingerprints import file_digest, require_unchanged

Model = GroupTable | CustomModel


class ReadFile(NamedTuple):
    """A model file as it was when the run first looked.

    Attributes:
        digest: the digest of its bytes.
        model: its contents, or None if it is for the user's own function to read.
    """

    digest: str
    model: Model | None


class _ParsedTable(NamedTuple):
    source: ModelFile  # It is held so that no other object takes its id.
    model: Model


class ModelCache:
    """The run's models, each read once."""

    def __init__(self) -> None:
        self._files_by_path: dict[str, ReadFile] = {}
        self._tables_by_id: dict[int, _ParsedTable] = {}

    def read_file(self, domain: Domain, path: str) -> ReadFile:
        """Read a model file, unless the run has read it already.

        Args:
            domain: what the file is for. Only the file of a built-in domain is parsed.
            path: the file.

        Returns:
            Its digest and its model.

        Raises:
            InputError: if it is not a model of that domain, or changes while it is being read.
        """
        if path not in self._files_by_path:
            digest = file_digest(path)
            model = read_model_of(domain, path) if isinstance(domain, str) else None
            require_unchanged(path, digest)
            self._files_by_path[path] = ReadFile(digest, model)
        return self._files_by_path[path]

    def read_table(self, domain: str, source: ModelFile) -> Model:
        """Parse a model that is in memory, unless the run has parsed it already.

        Args:
            domain: the name of a built-in domain.
            source: a DataFrame, or a model that has been read already.

        Returns:
            The model.

        Raises:
            InputError: if it is not a model of that domain.
        """
        if id(source) not in self._tables_by_id:
            self._tables_by_id[id(source)] = _ParsedTable(source, read_model_of(domain, source))
        return self._tables_by_id[id(source)].model


class Cohort(NamedTuple):
    """Which problem is asked of a domain function.

    Attributes:
        label: the setting's label.
        cohort_seed: the seed that the run passes to the function, or None if it passes none.
    """

    label: str
    cohort_seed: int | None


class _MadeProblem(NamedTuple):
    cohort: Cohort
    problem: Problem


class FunctionCache:
    """What the user's domain function has made: every digest, and each setting's latest problem.

    Attributes:
        digests: the digest of each cohort's problem.
    """

    def __init__(self) -> None:
        self.digests: dict[Cohort, str] = {}
        self._latest_by_label: dict[str, _MadeProblem] = {}

    def problem(self, cohort: Cohort, name: str, make: Callable[[], Problem]) -> Problem:
        """Make a cohort's problem, unless it is the latest that its setting made.

        Args:
            cohort: which problem is wanted.
            name: the function's name, for the error.
            make: calls the function for that cohort.

        Returns:
            The problem.

        Raises:
            InputError: if the function gave another problem for this cohort earlier in the run.
        """
        latest = self._latest_by_label.get(cohort.label)
        if latest is not None and latest.cohort == cohort:
            return latest.problem
        problem = make()
        digest = problem.digest()
        first_digest = self.digests.setdefault(cohort, digest)
        if digest != first_digest:
            raise InputError(
                f"{name} gave two different problems for the same arguments. Draw its "
                "randomness from cohort_seed alone, and leave its files alone during a run."
            )
        self._latest_by_label[cohort.label] = _MadeProblem(cohort, problem)
        return problem


class PlayedProblem(NamedTuple):
    """The problem of one setting, by its label, on one seed."""

    label: str
    seed: int
    problem: Problem


@dataclass
class SettingCache:
    """All that a setting shares with the settings that are made from it.

    Attributes:
        models: the model files and tables.
        function: what the domain has made, if it is the user's function.
        last_played: the problem of the latest episode, on which the agents take turns.
        variants: the problems at each budget, if the domain is a `Problem` and has been played.
        accepts_cohort_seed: whether the domain can be given `cohort_seed`, or None until known.
    """

    models: ModelCache = field(default_factory=ModelCache)
    function: FunctionCache = field(default_factory=FunctionCache)
    last_played: PlayedProblem | None = None
    variants: BudgetVariants | None = None
    accepts_cohort_seed: bool | None = None
