"""The API reference: every name in a module's `__all__`, from its docstring."""

import importlib
import inspect
from collections.abc import Iterable

from . import envs

# What the public functions return or take, but nobody imports. Their names may change.
RETURNED_TYPES = (
    "ermab_gym.programme.results.fit.Fit",
    "ermab_gym.programme.results.plan.Plan",
    "ermab_gym.programme.results.checks.Checks",
    "ermab_gym.programme.results.review.Review",
    "ermab_gym.studies.capacity.Capacity",
    "ermab_gym.studies.frontier.Frontier",
    "ermab_gym.studies.paper.Reproduction",
)
# Public, but in no `__all__`, because importing it needs the rl extra.
_BESIDE_ALL = {"ermab_gym.wrappers": ["SB3VecEnv"]}
_PYDANTIC_MEMBERS = "model_config, model_post_init"


def module_page(module_name: str) -> str:
    """Write the reference of a public module, or with "returned" that of `RETURNED_TYPES`."""
    if module_name == "returned":
        return _rst(_entry(name, is_class=True) for name in RETURNED_TYPES)

    module = importlib.import_module(module_name)
    names = sorted(module.__all__, key=str.lower)
    pages = envs.pages_by_function()
    rows = ["| Name | What it is |", "|---|---|"]
    entries = []
    for name in names:
        value = getattr(module, name)
        summary = " ".join(inspect.cleandoc(value.__doc__).split("\n\n")[0].split())
        if inspect.isfunction(value) and value in pages:  # Its docstring is its env's page.
            link = f"[`{name}`](/envs/{pages[value]}.md)"
        else:
            link = f"{{py:obj}}`~{module_name}.{name}`"
            entries.append(_entry(f"{module_name}.{name}", inspect.isclass(value)))
        rows.append(f"| {link} | {summary.replace('|', '&#124;')} |")
    for name in _BESIDE_ALL.get(module_name, []):
        entries.append(_entry(f"{module_name}.{name}", is_class=True))
    return "\n".join(rows) + "\n\n" + _rst(entries)


def _entry(full_name: str, is_class: bool) -> str:
    if not is_class:
        return f".. autofunction:: {full_name}\n"
    return f".. autoclass:: {full_name}\n   :members:\n   :exclude-members: {_PYDANTIC_MEMBERS}\n"


def _rst(entries: Iterable[str]) -> str:
    return "```{eval-rst}\n" + "\n".join(entries) + "```"
