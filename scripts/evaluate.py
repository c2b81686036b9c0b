"""Compare agents. The same as `ermab evaluate`, and `ermab_gym.evaluate` in Python."""

import sys

from ermab_gym.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
