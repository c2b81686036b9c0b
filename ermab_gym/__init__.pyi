# The package's public names. Editors read this file, and so does `__init__.py` at run time.

from . import domains as domains
from . import solvers as solvers
from . import worlds as worlds
from . import wrappers as wrappers
from .api.learning import learn as learn
from .api.programme import fit as fit
from .api.programme import plan as plan
from .api.programme import review as review
from .api.studies import capacity as capacity
from .api.studies import evaluate as evaluate
from .errors import InputError as InputError
from .errors import Notice as Notice
from .errors import SolverError as SolverError
from .evaluation.agents import Agent as Agent
from .evaluation.agents import agent_names as agent_names
from .evaluation.agents import make_agent as make_agent
from .evaluation.episode import rollout as rollout
from .evaluation.results import Results as Results
from .evaluation.results import load_results as load_results
from .findings import Finding as Finding
from .findings import Fix as Fix
from .model_files.custom_writing import save_problem as save_problem
from .model_files.loading import load_problem as load_problem
from .problem import Problem as Problem
from .programme.programme import Programme as Programme
from .programme.templates import write_templates as write_templates
from .rl.training import train as train
from .studies.frontier import frontier as frontier
from .studies.learning_results import LearningResults as LearningResults
from .studies.learning_results import load_learning as load_learning
from .studies.paper import reproduce as reproduce
from .studies.pareto import pareto as pareto
from .studies.scorecard import scorecard as scorecard
from .studies.scorecard_results import Scorecard as Scorecard
from .tables import Upload as Upload

__version__: str
