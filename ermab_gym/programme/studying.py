"""Running the research core's studies on a programme's people, under its rules."""

from dataclasses import replace

from ..errors import ArgumentError
from ..evaluation.agents import Agents
from ..evaluation.setting import Setting
from ..findings import Fix
from ..studies.capacity import Capacity, find_capacity
from ..studies.defaults import DEFAULT_ENV
from ..studies.execution import Execution
from .bias import model_harm
from .forecast import cohort_setting
from .reading import read_cohort
from .settings import LogOptions, Rules, Settings
from .views.advice import harm_notices

# The settings that mean something only for a roster, and not for an env's own cohort.
ROSTER_SETTINGS = (
    "budget",
    "steps_left",
    "log",
    "roster_sheet",
    "roster_columns",
    "history_columns",
    *Rules.names(),
    *LogOptions.names(),
)
# Arguments of every env that are settings too. With a roster they are taken as those settings.
_ENV_ARGUMENTS_THAT_ARE_SETTINGS = ("budget", "horizon", "rest_steps", "max_contacts")


def study_setting(settings: Settings) -> Setting:
    """Choose what a study is run on: the roster's people, or with no roster an env's own cohort.

    Args:
        settings: the programme's settings. With no roster, `model` is an env.

    Returns:
        The setting, for the evaluation harness.

    Raises:
        InputError: if an input cannot be used, or a setting needs a roster and there is none.
    """
    model = DEFAULT_ENV if settings.model is None else settings.model
    if settings.roster is None:
        _refuse_roster_settings(settings)
        return Setting.of(model, settings.env_kwargs)  # type: ignore[arg-type]
    env_kwargs = dict(settings.env_kwargs)
    as_settings = {}
    for name in _ENV_ARGUMENTS_THAT_ARE_SETTINGS:
        if name in env_kwargs:
            as_settings[name] = env_kwargs.pop(name)
    settings = settings.replace(model=model, env_kwargs=env_kwargs, **as_settings)
    cohort = read_cohort(settings)
    setting = cohort_setting(cohort, uncertainty=settings.uncertainty)
    return replace(setting, notices=[*harm_notices(model_harm(cohort.model)), *setting.notices])


def study_agents(settings: Settings) -> Agents | None:
    """Return the `agents` of `settings`, or else their own `agent`, or None for the usual ones."""
    if settings.agents is not None:
        return settings.agents
    if "agent" in settings.given() or settings.pilot:
        return [settings.list_agent]
    return None


def study_capacity(settings: Settings, execution: Execution) -> Capacity:
    """Find the smallest budget at which each policy reaches the programme's target.

    Args:
        settings: the programme's settings.
        execution: where the episodes run, and where they are kept.

    Returns:
        The budget for each policy, and the outcomes at every budget tried.

    Raises:
        InputError: if there is no target, or an input cannot be used.
    """
    settings.require("target")
    assert settings.target is not None
    return find_capacity(
        study_setting(settings),
        study_agents(settings),
        settings.seeds,
        target=settings.target,
        metric=settings.metric,
        max_budget=settings.max_budget,
        uncertainty=settings.uncertainty,
        remove_luck=settings.remove_luck,
        execution=execution,
    )


def _refuse_roster_settings(settings: Settings) -> None:
    defaults = Settings()
    for name in ROSTER_SETTINGS:
        if getattr(settings, name) != getattr(defaults, name):
            fixes = [Fix("roster"), Fix("env_kwargs")]
            raise ArgumentError(
                f"{Fix(name)} is not an argument here, unless it goes with {fixes[0]}. An env's "
                f"arguments go in {fixes[1]}.",
                fixes=fixes,
            )
