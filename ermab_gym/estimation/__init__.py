"""Transition rates from observed moves, and how sure they are. It knows no file format.

A move is one person's step from a state, under an action, to a next state. A rate is the
probability of a move. Action 0 is to rest, and action 1 is a contact. A cell is one group, state
and action.

Array shapes use G for groups, S for states, M for moves, F for the terms made from people's
features, N for arms, and K for kinds of arm. Rates and counts have shape (G, S, 2, S), by group,
state, action and next state.
"""
