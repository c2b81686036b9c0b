"""What lies beneath one of our wrappers, and which of it could change an episode.

A layer is a wrapper, single or vector, or the bare env, which may be a user's subclass.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from gymnasium.vector import VectorWrapper

from ..envs.dynamics import Core
from ..envs.lookup import layers, only_watches
from ..errors import notify
from .base import AnyEnv, ERMABWrapper

# The methods of these modules' classes hand a step on, or do what our wrappers expect.
_KNOWN_MODULES = ("ermab_gym.", "gymnasium.core", "gymnasium.vector.vector_env")
# Gymnasium's wrappers that do more than watch, and yet leave observations and rewards alone.
_HARMLESS = ("TimeLimit", "Autoreset", "DictInfoToList")
_CLASSES_REMEMBERED = 256


class WrapperBundle(VectorWrapper):
    """A vector wrapper that does the work of several of our wrappers."""

    @property
    def parts(self) -> Sequence[ERMABWrapper]:
        """The wrappers that work on the whole batch."""
        raise NotImplementedError

    @property
    def single_envs(self) -> Sequence[AnyEnv]:
        """Each copy's wrapped env, if the copies are played one at a time, or else none."""
        raise NotImplementedError


def all_layers(env: Any) -> list[Any]:
    """List the wrappers of `env`, outermost first and with each bundle's parts, then the env."""
    found = []
    for layer in layers(env):
        found.append(layer)
        if isinstance(layer, WrapperBundle):
            found.extend(layer.parts)
            for single_env in layer.single_envs[:1]:  # The copies are wrapped alike.
                found.extend(layers(single_env))
    return [*found, env.unwrapped]


def layers_above(kind: type, env: Any) -> tuple[list[Any], Any]:
    """Look down a stack for one of our wrappers.

    Args:
        kind: its base class.
        env: the top of the stack.

    Returns:
        The layers down to the first such wrapper, and that wrapper. It is also the last of the
        layers, because a subclass can change what it gives. With none, all layers and None.
    """
    found = []
    for layer in all_layers(env):
        found.append(layer)
        if isinstance(layer, kind):
            return found, layer
    return found, None


def own_names(layer: object) -> frozenset[str]:
    """Give the attributes of a layer, less the methods that it has from us or the base classes."""
    return _own_class_names(type(layer)).union(vars(layer))  # type: ignore[arg-type]


@lru_cache(maxsize=_CLASSES_REMEMBERED)
def _own_class_names(layer_class: type) -> frozenset[str]:
    names: set[str] = set()
    for base in layer_class.__mro__:
        if not base.__module__.startswith(_KNOWN_MODULES):
            names.update(vars(base))
    return frozenset(names)


def overrides(layer: object, methods: Iterable[str]) -> bool:
    """Say whether `layer` has its own version of any of `methods`."""
    return not own_names(layer).isdisjoint(methods)


def gymnasium_name(layer: object) -> str:
    """Give the name of a layer's class if that is Gymnasium's own, or else an empty string."""
    layer_class = type(layer)
    if layer_class.__module__.startswith("gymnasium."):
        return layer_class.__name__
    return ""


def may_change_observations(layer: object) -> bool:
    """Say whether `layer` could show something else than it was shown."""
    if _is_harmless(layer) or gymnasium_name(layer).endswith(("Action", "Reward")):
        return False
    return overrides(layer, ("reset", "step", "observation", "observations"))


def may_change_rewards(layer: object) -> bool:
    """Say whether `layer` could pay something else than it was paid."""
    return not _is_harmless(layer) and overrides(layer, ("step", "reward", "rewards"))


def _is_harmless(layer: object) -> bool:
    return only_watches(layer) or gymnasium_name(layer) in _HARMLESS


def names_of(suspects: Iterable[object]) -> str:
    """Name layers, of which at least one did something."""
    return " or ".join(dict.fromkeys(type(layer).__name__ for layer in suspects))


def notify_once(core: Core, topic: str, message: str) -> None:
    """Give a notice, unless a wrapper of the env `core` has given one on the same `topic`."""
    if topic not in core.reported_layers:
        core.reported_layers |= {topic}
        notify(message)


def notify_replaced(wrapper: ERMABWrapper, inner: ERMABWrapper, what: str) -> None:
    """Say that `wrapper` discards `what` a user's subclass of ours, `inner`, has encoded."""
    message = (
        f"{type(inner).__name__} is ignored, because {type(wrapper).__name__} above it replaces "
        f"its {what}. Leave one of the two out."
    )
    notify_once(wrapper.core, message, message)
