"""Moving distributions over an arm's states on by one step."""

from collections.abc import Callable

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints


def edge_chances(models: ArmModels, arm_types: Ints, acting: Bools | float) -> Floats:
    """Find the chance of each edge from its state, for arms that are acted on by chance.

    Args:
        models: the models.
        arm_types: (n,) each arm's model.
        acting: the chance of an action where one is allowed, or (n, 1) whether each arm gets one.

    Returns:
        (n, E) the chances.
    """
    states, actions, _ = models.edges.T
    rates = np.where(models.allowed[states], acting, 0.0)
    return models.probabilities[arm_types] * np.where(actions == 1, rates, 1 - rates)


def advance(models: ArmModels, chances: Floats, mass: Floats) -> Floats:
    """Move some probability mass on by one step.

    Args:
        models: the models, which give the edges.
        chances: (..., E) the result of `edge_chances`.
        mass: (..., S) the mass in each state.

    Returns:
        (..., S) the mass in each state at the next step.
    """
    flows = chances * mass[..., models.edges[:, 0]]
    first_places = np.arange(0, mass.size, models.n_states)
    places = first_places[:, None] + models.successors
    sums = np.bincount(places.ravel(), flows.ravel(), mass.size)
    return np.asarray(sums, dtype=np.float64).reshape(mass.shape)


def stepper(models: ArmModels, chances: Floats) -> Callable[[Floats], Floats]:
    """Prepare `advance` for (n, E) `chances` that hold for many steps, which makes it faster.

    Returns:
        A function from (n, S) the mass at one step to that at the next.
    """
    from scipy.sparse import csr_array  # SciPy is slow to load.

    first_places = np.arange(len(chances))[:, None] * models.n_states
    sources = (first_places + models.edges[:, 0]).ravel()
    targets = (first_places + models.successors).ravel()
    size = len(chances) * models.n_states
    matrix = csr_array((chances.ravel(), (targets, sources)), shape=(size, size))

    def step(mass: Floats) -> Floats:
        return (matrix @ mass.ravel()).reshape(mass.shape)

    return step


def start_mass(starts: Ints, row_of_arm: Ints, n_states: int) -> Floats:
    """Count where the arms start.

    Args:
        starts: a problem's `starts`.
        row_of_arm: (N,) the row, from 0 to n - 1, that each arm is counted in.
        n_states: S.

    Returns:
        (n, S) how many arms of each row start in each state, on average.
    """
    mass = np.zeros((row_of_arm.max() + 1, n_states))
    np.add.at(mass, (row_of_arm[:, None], starts), 1 / starts.shape[1])
    return mass
