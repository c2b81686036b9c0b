"""The Gymnasium env and its natively batched twin."""

from .env import ERMABEnv
from .vector import ERMABVectorEnv

__all__ = ["ERMABEnv", "ERMABVectorEnv"]
