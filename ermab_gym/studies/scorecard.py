"""The scorecard: any agent's scores on one fixed list of settings."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..checks import one_of
from ..errors import InputError, Unconverged, collect_notices, notify
from ..evaluation.agents import Agents, AgentSpec, agent_names, parse_agents
from ..evaluation.runner import Out, Runner
from ..evaluation.setting import Setting, parse_seeds
from ..progress import progress_bar
from . import scorecard_settings
from .execution import Execution, noting_drift
from .outputs import write_outputs
from .referee import CannotPlayError, Refereed, try_first_step
from .scorecard_results import Edition, Scorecard
from .scorecard_scale import find_scales
from .scorecard_scores import Totals
from .scorecard_settings import SEEDS, Entry
from .scorecard_views import failure_notices, scorecard_outputs

_EVERY_AGENT = "all"


def scorecard(
    agents: Agents,
    seeds: int | Iterable[int] = SEEDS,
    *,
    envs: str | Sequence[str] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Scorecard:
    """Score agents on a fixed list of settings, from `random` at 0 to the bound at 100.

    A setting that an agent refuses or fails on is left empty, with the reason, and the others go
    on. One failed episode empties it, and repeating the call tries it again. The reason starts with
    one of these:

    - "Refused": the agent raised `InputError`, which is how to decline a setting.
    - "Broke a rule": its action was malformed, over the budget, short of an exact one, or on a
      forbidden arm. This also gives a notice.
    - "Crashed": it raised anything else. This also gives a notice.

    `random`'s episodes and the bounds are cached, until ermab-gym's code or NumPy's version
    changes. The cache is safe to delete, and a run goes on if it cannot be written. Its folder is
    `ERMAB_CACHE_DIR` if that is set. Otherwise it is `ermab-gym` in `XDG_CACHE_HOME` or `~/.cache`
    on Linux, in `~/Library/Caches` on macOS, and in `LOCALAPPDATA` on Windows.

    Args:
        agents: the agents, in any form that `evaluate` takes. "all" stands for `agent_names()`.
        seeds: the episodes on each setting: a count, or a list of seeds.
        envs: the labels of the only settings to play, for a quick look. By default, all.
        out: a folder for the results. The same call resumes it, and any other is refused.
        jobs: local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.

    Returns:
        The scores on each setting, and each agent's means.

    Raises:
        InputError: if an argument cannot be used, or `out` holds another run.
    """
    specs = _named_agents(agents)
    seeds = parse_seeds(seeds)
    edition = Edition(scorecard_settings.VERSION, scorecard_settings.SETTINGS, len(seeds))
    settings = [_as_setting(entry) for entry in _chosen_entries(edition.entries, envs)]
    execution = Execution(out, jobs, scheduler, progress)

    def describe_agents() -> list[dict[str, Any]]:
        if out is None:  # Nothing is saved, so no fingerprint is needed.
            return [{"label": spec.label} for spec in specs]
        return [_describe(spec, settings, seeds[0]) for spec in specs]

    agents_before = describe_agents()
    record = {
        "study": "scorecard",
        "scorecard_version": edition.version,
        "envs": {setting.label: setting.problem(seeds[0]).digest() for setting in settings},
        "agents": agents_before,
        "seeds": seeds,
        "remove_luck": True,
    }
    # One bar covers the whole run, so the runner shows none of its own.
    with replace(execution, progress=False).open_runner(record) as runner:
        scales = find_scales(settings, seeds, execution)
        with noting_drift(specs, agents_before, describe_agents):
            outcomes = _play_all(runner, specs, settings, progress)
        card = Scorecard(edition, scales, outcomes, runner.folder)
        # A setting that failed last time may have been played now.
        write_outputs(runner, scorecard_outputs(card), afresh=True)

    for env, scale in scales.items():
        if "gap" in scale.bounds:
            notify(f"The bound on {env} may be too high. {Unconverged(scale.bounds['gap'])}")
    for sentence in failure_notices(card):
        notify(sentence)
    return card


def _named_agents(agents: Agents) -> list[AgentSpec]:
    """Read the user's agents, and refuse any that cannot even be made."""
    given = parse_agents(agents)
    labels = {spec.label for spec in given}
    specs = []
    for spec in given:
        if not spec.is_object and spec.source == _EVERY_AGENT:
            names = [name for name in agent_names() if name not in labels]
            specs += [AgentSpec.parse((name, spec.options)) for name in names]
        else:
            specs.append(spec)
    for spec in specs:
        spec.build()
    return specs


def _chosen_entries(entries: Sequence[Entry], envs: str | Sequence[str] | None) -> list[Entry]:
    if envs is None:
        return list(entries)
    if isinstance(envs, str):
        envs = [label.strip() for label in envs.split(",") if label.strip()]
    labels = [entry.label for entry in entries]
    chosen = {one_of("scorecard setting", label, labels) for label in envs}
    if not chosen:
        raise InputError(f"No settings were given. Name at least one, such as {labels[0]}.")
    return [entry for entry in entries if entry.label in chosen]


def _as_setting(entry: Entry) -> Setting:
    problem = Setting.of(entry.env_id, entry.arguments).problem(seed=0)  # All seeds have this one.
    setting = Setting.of(problem)
    return replace(setting, label=entry.label, swept={"env": entry.label}, routine=Refereed)


def _describe(spec: AgentSpec, settings: Sequence[Setting], seed: int) -> dict[str, Any]:
    """Describe an agent for `run.json`, as it is on the first setting that it can start."""
    for setting in settings:
        problem = setting.problem(seed)
        with suppress(CannotPlayError), collect_notices():  # The episodes will give them again.
            if not spec.is_built_in:  # Ours are known by name, and are not reset.
                Refereed(spec).reset(problem, seed)
            return spec.describe(problem)
    return {"label": spec.label}


def _play_all(
    runner: Runner, specs: Sequence[AgentSpec], settings: Sequence[Setting], progress: bool
) -> Mapping[str, Mapping[str, Totals | str]]:
    """Play each agent on each setting by itself, so that one failure cancels nothing else."""
    seeds = runner.settings["seeds"]
    outcomes: dict[str, dict[str, Totals | str]] = {spec.label: {} for spec in specs}
    with progress_bar("Episodes", len(specs) * len(settings) * len(seeds), progress) as advance:
        for setting in settings:
            for spec in specs:
                outcomes[spec.label][setting.label] = _play(runner, setting, spec, seeds)
                advance(len(seeds))
    return outcomes


def _play(runner: Runner, setting: Setting, spec: AgentSpec, seeds: list[int]) -> Totals | str:
    """Return what an agent earns on a setting, or the reason why it cannot play every seed."""
    try:
        try_first_step(setting, spec, seeds[0])
        episodes = runner.run([(setting, spec)], seeds)
    except CannotPlayError as error:
        return str(error)
    return Totals.of(episodes)
