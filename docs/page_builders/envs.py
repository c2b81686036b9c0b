"""The gallery of envs, and each env's page, from its domain's docstring."""

import inspect
from collections.abc import Callable

import docstring_parser
import gymnasium as gym
from docstring_parser import Docstring, DocstringStyle

from ermab_gym import Problem
from ermab_gym.envs.registration import BUILT_IN_IDS, STANDARD_IDS, domain_function

# It has no default problem, so its page has no table of facts.
CUSTOM_ID = "ERMAB-Custom-v0"
# An id that only sets arguments shares its domain's docstring, and needs a summary of its own.
_VARIANT_SUMMARIES = {
    "ERMAB-DiabetesHidden-v0": "The diabetes programme, with A1c known only from readings.",
}


def env_ids() -> list[str]:
    """List this package's registered env ids."""
    return [env_id for env_id in gym.registry if env_id.startswith("ERMAB-")]


def short_name(env_id: str) -> str:
    """Return "Diabetes" for "ERMAB-Diabetes-v0"."""
    return gym.spec(env_id).name.removeprefix("ERMAB-")


def page_name(env_id: str) -> str:
    """Return the file stem of an env's page, which is also that of its picture."""
    return short_name(env_id).lower()


def function_of(env_id: str) -> Callable[..., Problem]:
    """Return the domain function that makes an env's problem."""
    return domain_function(gym.spec(env_id).kwargs["domain"])


def pages_by_function() -> dict[Callable[..., object], str]:
    """Return the name of each domain function's page."""
    return {function_of(env_id): page_name(env_id) for env_id in BUILT_IN_IDS | STANDARD_IDS}


def env_page(env_id: str) -> str:
    """Write an env's page, all but its title."""
    docstring = _docstring(env_id)
    parts = [
        _summary(env_id),
        f"![The arms of {short_name(env_id)}, coloured by state](/images/{page_name(env_id)}.png)",
        "This is `env.render()` halfway through an episode. Each square is an arm.",
    ]
    if env_id == CUSTOM_ID:
        parts.append(f'```python\ngym.make("ermab_gym:{env_id}", model_file="model.csv")\n```')
    else:
        parts.append(f'```python\ngym.make("ermab_gym:{env_id}")\n```')
        parts.append(_facts_table(env_id))
    parts += [
        docstring.long_description or "",
        "The env's reward is the mean over its arms.",
        "## Arguments",
        _arguments_table(env_id),
        "The env also takes [the arguments that all envs share](interface.md). "
        f"`ermab_gym.domains.{function_of(env_id).__name__}` takes those in the table, and returns "
        "the {py:class}`~ermab_gym.Problem` with no env.",
    ]
    return "\n\n".join(parts)


def gallery() -> str:
    """Write a card for each env, under a heading for each kind."""
    others = [*STANDARD_IDS, CUSTOM_ID]
    sections = {
        "The paper's domains": [env_id for env_id in env_ids() if env_id not in others],
        "The field's standard problems": list(STANDARD_IDS),
        "Your own problem": [CUSTOM_ID],
    }
    parts = []
    for heading, ids in sections.items():
        cards = "\n".join(_card(env_id) for env_id in ids)
        parts.append(f"## {heading}\n\n::::{{grid}} 1 2 2 2\n:gutter: 3\n\n{cards}::::")
    return "\n\n".join(parts)


def _card(env_id: str) -> str:
    return (
        f":::{{grid-item-card}} {short_name(env_id)}\n"
        f":link: {page_name(env_id)}\n"
        ":link-type: doc\n"
        f":img-bottom: /images/{page_name(env_id)}.png\n"
        f":img-alt: The arms of {short_name(env_id)}, coloured by state\n\n"
        f"{_summary(env_id)}\n"
        ":::\n"
    )


def _docstring(env_id: str) -> Docstring:
    return docstring_parser.parse(function_of(env_id).__doc__ or "", DocstringStyle.GOOGLE)


def _summary(env_id: str) -> str:
    return _VARIANT_SUMMARIES.get(env_id) or _docstring(env_id).short_description or ""


def _facts_table(env_id: str) -> str:
    """Tabulate the env as it is with its default arguments."""
    env = gym.make(env_id)
    problem: Problem = env.get_wrapper_attr("problem")
    if isinstance(env.action_space, gym.spaces.MultiBinary):
        action_space = f"MultiBinary({problem.n_arms})"
        limit = "Exactly" if problem.exact_budget else "At most"
        budget = f"{limit} {problem.budget} arms at each step"
    else:
        action_space = f"MultiDiscrete([{problem.n_actions}] * {problem.n_arms})"
        budget = f"Actions that cost at most {problem.budget} at each step"
    states = f"[{problem.n_states}] * {problem.n_arms}"
    facts = {
        "Action space": f"`{action_space}`",
        "Observation space": f"`MultiDiscrete({states} + [{problem.horizon + 1}])`",
        "Arms": f"{problem.n_arms}",
        "Groups": f"{problem.n_groups}",
        "Budget": budget,
        "Horizon": f"{problem.horizon:,} steps",
        "Discount": f"{problem.discount:g}",
        "Episode end": "`terminated` at the horizon, and never truncated",
    }
    rows = [f"| {name} | {value} |" for name, value in facts.items()]
    return "\n".join(["| Property | By default |", "|---|---|", *rows])


def _arguments_table(env_id: str) -> str:
    """Tabulate the domain's arguments. Those that the id sets take the place of its defaults."""
    meanings = {entry.arg_name: entry.description or "" for entry in _docstring(env_id).params}
    rows = ["| Argument | Default | Meaning |", "|---|---|---|"]
    for name, parameter in inspect.signature(function_of(env_id)).parameters.items():
        default = gym.spec(env_id).kwargs.get(name, parameter.default)
        shown = f"{default:g}" if isinstance(default, float) else repr(default)
        meaning = " ".join(meanings[name].split())
        rows.append(f"| `{name}` | `{shown}` | {meaning[0].upper()}{meaning[1:]} |")
    return "\n".join(rows)
