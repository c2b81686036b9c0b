"""Reproduce the paper. The same as `ermab reproduce`, and `ermab_gym.reproduce` in Python."""

import sys

from ermab_gym.cli import main

if __name__ == "__main__":
    main(["reproduce", *sys.argv[1:]])
