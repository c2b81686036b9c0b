"""Running SB3's training loop, with checkpoints from which it can resume."""

from collections.abc import Callable
from pathlib import Path

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from ..progress import progress_bar
from .checkpoints import load_model, save_model
from .curve import LearningCurve

# A run saves about this many checkpoints, unless that would bring them too close together.
_CHECKPOINTS_PER_RUN = 20
_FEWEST_STEPS_BETWEEN_CHECKPOINTS = 1_000


def resumed_model(folder: Path, algo: str, untrained: BaseAlgorithm) -> BaseAlgorithm:
    """Load a folder's checkpoint, ready to go on training.

    Args:
        folder: the policy's folder.
        algo: the algorithm that it was trained with.
        untrained: a new model with the same settings, whose env the loaded one takes over.

    Returns:
        The loaded model.

    Raises:
        InputError: if the checkpoint is damaged.
    """
    model = load_model(folder, algo, untrained.get_vec_normalize_env())
    if isinstance(model, OffPolicyAlgorithm) and isinstance(untrained, OffPolicyAlgorithm):
        # The replay buffer is not saved, and must refill before learning starts again.
        model.learning_starts = model.num_timesteps + untrained.learning_starts
    return model


def learn(
    model: BaseAlgorithm,
    folder: Path,
    curve: LearningCurve,
    *,
    timesteps: int,
    first_env_seed: int,
    progress: bool,
) -> None:
    """Train a model, and save checkpoints along the way, at the end, and on Ctrl-C.

    Args:
        model: the model, new or resumed.
        folder: the policy's folder.
        curve: gets a point for each checkpoint along the way.
        timesteps: the env steps to reach, counting those that the model has had already.
        first_env_seed: the seed of the env's first copy. The other copies take the next ones.
        progress: whether to show a progress bar.
    """
    env = model.get_env()
    assert env is not None
    env.seed(first_env_seed)

    steps_done = model.num_timesteps
    interval = max(timesteps // _CHECKPOINTS_PER_RUN, _FEWEST_STEPS_BETWEEN_CHECKPOINTS)
    with progress_bar("Training", timesteps, progress) as advance:
        advance(steps_done)
        callback = _CheckpointCallback(folder, curve, interval, advance)
        try:
            model.learn(timesteps - steps_done, callback, reset_num_timesteps=False)
        except KeyboardInterrupt:
            save_model(folder, model)
            raise
    save_model(folder, model)


class _CheckpointCallback(BaseCallback):
    """Saves and measures the model between rollouts, and advances the progress bar."""

    def __init__(
        self, folder: Path, curve: LearningCurve, interval: int, advance: Callable[[int], None]
    ) -> None:
        super().__init__()
        self._folder = folder
        self._curve = curve
        self._interval = interval
        self._advance = advance
        self._next_checkpoint = 0  # The first is due at once.

    def _on_rollout_start(self) -> None:
        steps_done = self.model.num_timesteps
        if steps_done >= self._next_checkpoint:
            self._next_checkpoint = steps_done + self._interval
            save_model(self._folder, self.model)
            self._curve.record(steps_done)

    def _on_step(self) -> bool:
        self._advance(self.model.n_envs)
        return True  # False would stop the training.
