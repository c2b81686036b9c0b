"""Numba kernels: arrays in, arrays out, compiled on first use and cached on disk.

    induction       Whittle indices, values and best responses, by backward induction
    indexability    the exact check of Whittle's condition
    stationary      long-run Whittle indices, by raising the charge
    average_reward  the best long-run policy at given prices, by policy iteration
    occupancy       backward induction one arm at a time, for staged plans and for rounding
    random_policy   the value of acting at random, and each move's surprise against it
    tables          the arm models, in the form that every kernel takes
    lanes           the type of eight floats with which `induction` solves eight arms at once
    chunks          running a kernel on several threads

Kernels check nothing. Their callers pass valid states, and arrays of the stated shapes.
"""
