"""Policies for ermab-gym. Each has `reset(problem, seed)` and `act(obs)`."""

from .allocation import greedy_nash, water_filling
from .base import BaseAgent
from .baselines import (
    HighRiskRandomAgent,
    HighRiskRoundRobinAgent,
    NoActionAgent,
    RandomAgent,
    RoundRobinAgent,
)
from .equitable import MMRAgent, MNWAgent, MNWEGAgent
from .learning import LearningLeximinAgent, LearningWhittleAgent
from .lp import LPLeximinAgent, LPNashAgent, LPUtilityAgent
from .policy import PolicyAgent
from .sb3 import SB3Agent
from .whittle import WhittleAgent

__all__ = [
    "BaseAgent",
    "HighRiskRandomAgent",
    "HighRiskRoundRobinAgent",
    "LPLeximinAgent",
    "LPNashAgent",
    "LPUtilityAgent",
    "LearningLeximinAgent",
    "LearningWhittleAgent",
    "MMRAgent",
    "MNWAgent",
    "MNWEGAgent",
    "NoActionAgent",
    "PolicyAgent",
    "RandomAgent",
    "RoundRobinAgent",
    "SB3Agent",
    "WhittleAgent",
    "greedy_nash",
    "water_filling",
]
