"""What counts in a digest of other libraries' objects, where their pickles will not do.

Some cannot be pickled. The pickles of others hold addresses, times, memory layout, or leftovers of
the last call. No library is imported here: an object of one shows that it is loaded already.
"""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .user_code import package_of

if TYPE_CHECKING:
    import pandas as pd
    import torch
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BaseModel
    from stable_baselines3.common.vec_env import VecNormalize

# A layer's optimiser and what it keeps of its last prediction. Its sublayers are listed apart.
_IGNORED_IN_A_LAYER = ("training", "optimizer", "optimizer_kwargs", "action_dist", "_modules")
_OBSERVATION_SCALING = ("norm_obs", "obs_rms", "clip_obs", "epsilon", "norm_obs_keys")


def table_contents(value: object) -> list[object] | None:
    """List the labels and values of a pandas object, whatever its layout in memory.

    Args:
        value: anything.

    Returns:
        The contents of a DataFrame, Series or Index. For any other value, None.
    """
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return None
    table: Any = value
    if type(table) is pandas.DataFrame:
        columns = [_column_values(column) for _, column in table.items()]
        return ["DataFrame", table.attrs, table.index, table.columns, columns]
    if type(table) is pandas.Series:
        return ["Series", table.attrs, table.index, table.name, _column_values(table)]
    if isinstance(table, pandas.Index):
        return ["Index", list(table.names), _column_values(table)]
    return None


def _column_values(column: "pd.Series | pd.Index") -> object:
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return column.to_numpy()
    if dtype.name == "category":
        return [dtype.categories, dtype.ordered, column.tolist()]
    return [str(dtype), column.tolist()]


def essential_state(value: object) -> list[object] | None:
    """List what decides how an object behaves, if there is a rule for its class.

    Args:
        value: anything.

    Returns:
        The parts that count, or None if neither its class nor a base class has a rule.
    """
    for base in type(value).__mro__:
        rule = _RULES.get((package_of(base), base.__name__))
        if rule is not None:
            return rule(value)
    return None


def _tensor_values(tensor: "torch.Tensor") -> list[object]:
    values = tensor.detach().cpu().to_dense()
    if values.is_floating_point():
        values = values.double()  # NumPy lacks some of PyTorch's float types.
    return [str(tensor.dtype), values.numpy()]


def _policy_layers(policy: "BaseModel") -> list[object]:
    parts: list[object] = [str(policy.observation_space), str(policy.action_space)]
    for layer in policy.modules():
        attributes = {}
        for name, attribute in sorted(vars(layer).items()):
            # A space holds a random generator, so the spaces count by their text alone.
            if name not in _IGNORED_IN_A_LAYER and "space" not in name:
                attributes[name] = attribute
        parts += [type(layer), attributes]
    return parts


def _trained_model(model: "BaseAlgorithm") -> list[object]:
    return [model.policy, model.get_vec_normalize_env()]


def _observation_scaling(normalize: "VecNormalize") -> list[object]:
    return [vars(normalize).get(name) for name in _OBSERVATION_SCALING]


# Each key is a top-level package and the name of a class in it.
_RULES: dict[tuple[str, str], Callable[[Any], list[object]]] = {
    ("builtins", "property"): lambda member: [member.fget, member.fset],
    ("builtins", "staticmethod"): lambda member: [member.__func__],
    ("builtins", "classmethod"): lambda member: [member.__func__],
    ("functools", "cached_property"): lambda member: [member.func],
    ("numba", "Dispatcher"): lambda compiled: [compiled.py_func],
    ("torch", "Tensor"): _tensor_values,
    ("stable_baselines3", "BaseModel"): _policy_layers,
    ("stable_baselines3", "BaseAlgorithm"): _trained_model,
    ("stable_baselines3", "VecNormalize"): _observation_scaling,
}
