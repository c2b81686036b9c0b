"""Transition rates from observed moves, and how sure they are. It knows no file format."""
