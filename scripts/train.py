"""Train a stable-baselines3 policy. The same as `ermab train`, and `ermab_gym.train` in Python."""

import sys

from ermab_gym.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
