"""Defaults that the command line shows too. This module loads nothing, so that help is quick."""

DEFAULT_ENV = "ERMAB-Diabetes-v0"
ALPHAS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)
