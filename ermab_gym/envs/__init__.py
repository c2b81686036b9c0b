"""The Gymnasium env, and the vector env that steps many copies of it as one array."""

from .env import ERMABEnv
from .vector import ERMABVectorEnv

__all__ = ["ERMABEnv", "ERMABVectorEnv"]
