"""The relaxation's linear program, solved by column generation.

The program
-----------
Let y[c, t, s, a] ≥ 0 be the chance that an arm of class c is in state s at step t, and gets action
a. Its shape is (C, H, S, A). Class c has n[c] arms, and group g has n[g]. The program is:

    maximise    f(v), a concave and increasing welfare of the groups' values v, of shape (G,)
    start       Σ_a y[c, 0, s, a] = 1 if s is the state of class c, and else 0       (C, S) rows
    flow        Σ_a y[c, t+1, s', a] = Σ_s,a y[c, t, s, a] · P_c(s, a, s')           (C, H-1, S)
    budget      Σ_c,s,a n[c] · cost[a] · y[c, t, s, a] ≤ B                           (H,)
    value       v[g] ≤ earned[g] + Σ_(c in g),t,s,a y[c,t,s,a] · R_c(t,s,a) · n[c] / n[g]   (G,)

R_c(t, s, a) is the reward of that state and action, times discount**t. Under an exact budget the
budget rows are equalities. Where acting is forbidden, y is 0 for every action but resting.

Column generation
-----------------
That program is too large to hand to a solver if arms are many. Only its budget and value rows
tie one class to another, so it is split as Dantzig and Wolfe did:

1. The classes are divided among K *subproblems*, each within one group. A *policy* of a subproblem
   is a deterministic policy for each of its classes. Every y that keeps the start and flow rows
   earns and uses the same as some mix of policies.
2. The *master* is a small LP that finds the best mix of the policies known so far. Its optimum can
   be attained, so it is a lower bound.
3. The master's duals are *prices*: a weight on each group's value, and a charge for a unit of cost
   at each step. At given prices each arm is an MDP of its own, and backward induction finds its
   best policy. That is a round of *pricing*. It also gives a Lagrangian upper bound.
4. Policies that would improve the master become new columns of it. Steps 2 to 4 repeat until the
   two bounds meet.

Units
-----
The LP is scaled so that its numbers are near 1. *Usage* is cost per arm of the whole cohort,
counted in a `cost_unit` that is 1 if the costs are 0 and 1. So the budget is B / (N · cost_unit).

A group's *value* v stands for a reward per arm of `origin + unit * v`. The unit is H times the
range of rewards, so that what a group has yet to earn lies between 0 and 1.
Under a discount, the sum of the steps' weights takes the place of H.

Modules
-------
    generation      the loop above
    master          the master's rows, columns and prices
    objectives      each welfare f, as further rows and columns of the master
    subproblems     the division into subproblems, and pricing
    price_guess     a quick guess at the final prices, which saves most rounds on a large cohort
    budget_rows     P ≤ H budget rows, which keep the master small on a long horizon
    earnings        past rewards, in the units of steps that a discount has made small
    linear_program  the calls to HiGHS

With a few kinds of arm and a long horizon, a flat program over stages takes the place of all that:

    arm_kinds       the arms of one group and model, whatever their states
    stages          the division of the steps into stages
    staged_program  the flat program
    staged_welfare  each welfare f, as further rows and columns of it

With a few kinds of arm and a short horizon, so does one that has every step of the episode:

    flat_program    that program, with its welfares
    dense_program   the simplex method that solves it
"""
