"""`Programme`: one programme's settings, and everything that can be done with them."""

from pathlib import Path
from typing import Self

from pydantic import PrivateAttr

from ..errors import InputError
from ..studies.capacity import Capacity
from ..studies.execution import Execution
from ..tables import PathLike
from ..tables.saving import save_files
from . import reading, saving
from .fit import make_fit
from .plan import make_plan
from .results.fit import Fit
from .results.plan import Plan
from .results.review import Review
from .review import make_review
from .settings import Settings
from .settings import file as settings_file
from .studying import study_capacity


class Programme(Settings):
    """A health programme: its files, its budget and its rules. It is frozen, and checked once.

    Each setting is a keyword argument and an attribute, under the name that it has in the settings
    file. `Programme.model_fields[name].description` says what one means. `log`, `contacts`,
    `roster` and `model` take paths, DataFrames, or bytes with a name: an `Upload`, a
    `(name, bytes)` pair or an open binary file. `model` also takes a `Fit`, a `Problem` or an env
    id. In `log` and `contacts`, text with a `*` stands for all the files that match it.

    `fit`, `plan`, `capacity` and `review` read the files afresh each time, and write nothing.

    Example:
        >>> programme = Programme.load("templates/programme.toml")
        >>> programme.write(programme.fit())
        >>> plan = programme.plan()
        >>> programme.write(plan)

    Raises:
        InputError: if a setting is unknown, or its value cannot be used.
    """

    # The text of the file that this was loaded from, for the sake of its comments.
    _loaded_text: str = PrivateAttr(default="")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a settings file, such as the one that `write_templates` writes.

        Args:
            path: the TOML file. The paths in it start from its folder.

        Returns:
            The programme. The files that it names are not opened yet.

        Raises:
            InputError: if the file cannot be read, or a setting in it cannot be used.
        """
        path = Path(path)
        text = settings_file.read_text(path)
        settings = settings_file.parse_settings(text, path)
        try:
            programme = cls.of(settings)
        except InputError as error:
            raise settings_file.in_file(error, path) from None
        programme._loaded_text = text
        return programme

    def replace(self, **changes: object) -> Self:
        """Make a copy with other values for some settings.

        Args:
            **changes: the new values, by name. None puts a setting back to its default.

        Returns:
            The copy. This programme stays as it is.

        Raises:
            InputError: if a setting is unknown, or its value cannot be used.
        """
        changed = super().replace(**changes)
        changed._loaded_text = self._loaded_text
        return changed

    def save(self, path: PathLike) -> None:
        """Write a settings file that `load` and the commands read as this programme.

        A settings file that is already at `path` is edited, and keeps its comments. A new one has
        the comments of the file that this programme was loaded from.

        Args:
            path: the TOML file. The paths in it are written to start from its folder.

        Raises:
            InputError: if another kind of file is at `path`, or a setting holds something that is
                only in memory, such as a DataFrame.
        """
        path = Path(path)
        exists = path.exists()
        old_text = settings_file.read_text(path) if exists else self._loaded_text
        new_text = settings_file.with_settings(old_text, self, path)
        save_files({path: new_text.encode()}, overwrite=exists, inputs=saving.all_inputs(self))

    def fit(self) -> Fit:
        """Estimate each group's transitions from `log`.

        The estimated effect of a contact is biased unless past contacts were chosen at random, or
        on the recorded state alone.

        Returns:
            The model, with its effects and how well the log supports them.

        Raises:
            InputError: if the log is not given, cannot be read, or holds no move between states.
        """
        return make_fit(self, reading.read_log_to_fit(self))

    def plan(self, *, progress: bool = False) -> Plan:
        """Choose at most `budget` people of `roster`. The same input gives the same list.

        Args:
            progress: whether to show a progress bar while the forecast is simulated.

        Returns:
            The list, and what each group can then expect.

        Raises:
            InputError: if `model`, `roster` or `budget` is not given, or an input cannot be used.
        """
        return make_plan(self, reading.read_cohort_to_plan(self), progress=progress)

    def capacity(self, *, jobs: int = 1, progress: bool = False) -> Capacity:
        """Find the smallest budget at which each of `agents`, or else `agent`, reaches `target`.

        Args:
            jobs: worker processes, or -1 for one on each core.
            progress: whether to show a progress bar.

        Returns:
            The budget for each policy, and the outcomes at every budget tried.

        Raises:
            InputError: if `model` or `target` is not given, or an input cannot be used.
        """
        self.require("model")
        return study_capacity(self, Execution(jobs=jobs, progress=progress))

    def review(self, *, progress: bool = False) -> Review:
        """Set `log` beside the forecast that `plan` would have made at its first step.

        Args:
            progress: whether to show a progress bar while the forecast is simulated.

        Returns:
            What the programme delivered, whom it reached, and with a `holdout` its effect.

        Raises:
            InputError: if `model` or `log` is not given, or an input cannot be used.
        """
        return make_review(self, reading.read_review_inputs(self), progress=progress)

    def write(self, result: Fit | Plan | Capacity | Review, overwrite: bool = False) -> list[Path]:
        """Save a result where the settings say. All of its files are saved, or none.

        A fit goes to `model` and a plan to `lists`, each with its report beside it. A review goes
        to review.html in `reports`, and a capacity study to the folder capacity there.

        Args:
            result: what `fit`, `plan`, `capacity` or `review` returned.
            overwrite: whether earlier outputs may be replaced. An input never is.

        Returns:
            The files that were saved.

        Raises:
            InputError: if a file is in the way, or `result` is none of those four.
            OSError: if the system refuses to write one of the files.
        """
        if isinstance(result, Fit):
            return saving.save_fit(self, result, overwrite)
        if isinstance(result, Plan):
            return saving.save_plan(self, result, overwrite)
        if isinstance(result, Review):
            return saving.save_review(self, result, saving.review_path(self), overwrite)
        if isinstance(result, Capacity):
            return saving.save_capacity(self, result, overwrite)
        raise InputError(
            f"write takes what fit, plan, capacity or review returned, not {type(result).__name__}."
        )
