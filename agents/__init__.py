"""Policies for ermab-gym. Each has `reset(problem, seed)` and `act(obs)`.

Where to look:
    base: `BaseAgent`, to start an agent of your own from.
    baselines: rules that use no model, such as random choice and round robin.
    whittle: the Whittle index policy. It is the shortest example of an agent that plans.
    equitable: the paper's agents. Their two algorithms are in `allocation`.
    lp: agents that solve a linear relaxation again at each step.
    myopic: the policy that looks one step ahead.
    stationary: agents that plan once, for an endless episode.
    hawkins: the Lagrangian policy, the usual baseline for several actions.
    learning: agents that learn the transition rates within an episode.
    thompson, ucwhittle, wiql, qwi: the field's learning baselines. `tabular` is their base.
    policy, sb3: a plain function, or a stable-baselines3 model, as an agent.

Shapes are written with N for the number of arms, G for groups and S for states.
"""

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
from .hawkins import HawkinsAgent
from .learning import LearningLeximinAgent, LearningWhittleAgent
from .lp import LPLeximinAgent, LPNashAgent, LPUtilityAgent
from .myopic import MyopicAgent
from .policy import PolicyAgent
from .qwi import QWIAgent
from .sb3 import SB3Agent
from .stationary import FTVAAgent, LPPriorityAgent, StationaryWhittleAgent
from .thompson import ThompsonAgent
from .ucwhittle import UCWhittleAgent
from .whittle import WhittleAgent
from .wiql import WIQLAgent

__all__ = [
    "BaseAgent",
    "FTVAAgent",
    "HawkinsAgent",
    "HighRiskRandomAgent",
    "HighRiskRoundRobinAgent",
    "LPLeximinAgent",
    "LPNashAgent",
    "LPPriorityAgent",
    "LPUtilityAgent",
    "LearningLeximinAgent",
    "LearningWhittleAgent",
    "MMRAgent",
    "MNWAgent",
    "MNWEGAgent",
    "MyopicAgent",
    "NoActionAgent",
    "PolicyAgent",
    "QWIAgent",
    "RandomAgent",
    "RoundRobinAgent",
    "SB3Agent",
    "StationaryWhittleAgent",
    "ThompsonAgent",
    "UCWhittleAgent",
    "WIQLAgent",
    "WhittleAgent",
    "greedy_nash",
    "water_filling",
]
