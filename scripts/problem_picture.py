"""The picture of docs/start/problem.md, which scripts/make_images.py saves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch, Patch

import ermab_gym
from ermab_gym import Problem
from ermab_gym.reporting import style

# Each group's chance of being well next week: if unwell and then if well, with no call and a call.
WELL_CHANCES = {"Easy to help": [[0.1, 0.8], [0.6, 0.9]], "Hard to help": [[0.1, 0.4], [0.6, 0.8]]}
GROUP_SIZE = 5
BUDGET = 3
WEEKS = 12
SEEDS = 500
STATE_COLOURS = {"Unwell": "#F2B880", "Well": "#9CCBEA"}
AGENTS = {"whittle": "Highest total\n(Whittle index)", "lp-leximin": "Fairest\n(maximin)"}
GROUP_COLOURS = ("#BBBBBB", "#555555")
INK = "#222222"


def patients() -> Problem:
    """Make the small problem that the picture shows."""
    groups = np.repeat(range(len(WELL_CHANCES)), GROUP_SIZE)
    to_well = np.array(list(WELL_CHANCES.values()))[groups]
    return Problem.from_dense(
        transitions=np.stack([1 - to_well, to_well], axis=-1),
        rewards=[[0, 1]] * len(groups),
        groups=groups,
        budget=BUDGET,
        horizon=WEEKS,
        group_names=list(WELL_CHANCES),
    )


def _draw_arm(axes: Axes) -> None:
    """Draw the two states of a patient who is easy to help, and the moves between them."""
    for x, (name, colour) in zip((-1, 1), STATE_COLOURS.items(), strict=True):
        axes.add_patch(Circle((x, 0), 0.5, color=colour))
        axes.text(x, 0, name, ha="center", va="center", fontsize=11)
    recovers, stays_well = np.array(WELL_CHANCES["Easy to help"])
    moves = {1: ("recovers", recovers), -1: ("relapses", 1 - stays_well)}
    for side, (verb, (without_call, with_call)) in moves.items():
        start = (-0.65 * side, 0.42 * side)
        end = (0.65 * side, 0.42 * side)
        arrow = FancyArrowPatch(
            start, end, connectionstyle="arc3,rad=-0.35", arrowstyle="-|>", mutation_scale=16
        )
        arrow.set_color(INK)
        axes.add_patch(arrow)
        label = f"{verb}: {with_call:.0%} with a call,\n{without_call:.0%} without"
        axes.text(0, side, label, ha="center", va="center", fontsize=10)
    axes.text(0, -1.5, "(for a patient who is easy to help)", ha="center", style="italic")
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.3), aspect="equal", anchor="NW")
    axes.set_axis_off()


def _draw_episode(axes: Axes, problem: Problem) -> None:
    """Draw each patient's state in each week of one episode of `whittle`, and who was called."""
    env = ermab_gym.envs.ERMABEnv(problem)
    agent = ermab_gym.make_agent("whittle")
    obs, _ = env.reset(seed=0)
    agent.reset(problem, seed=0)
    states = []
    for week in range(1, WEEKS + 1):
        states.append(obs[:-1])
        action = agent.act(obs)
        called = np.flatnonzero(action)
        axes.scatter([week] * len(called), called, color=INK, s=22, zorder=2)
        obs, *_rest = env.step(action)
    axes.pcolormesh(
        range(1, WEEKS + 1),
        range(problem.n_arms),
        np.transpose(states),
        cmap=ListedColormap(list(STATE_COLOURS.values())),
        edgecolors="white",
    )
    axes.axhline(GROUP_SIZE - 0.5, color="white", linewidth=6)
    middles = GROUP_SIZE * np.arange(problem.n_groups) + (GROUP_SIZE - 1) / 2
    axes.set_yticks(middles, problem.group_names, rotation=90, va="center")
    axes.set_xticks(range(1, WEEKS + 1))
    axes.set_xlabel("Week (each row is a patient)")
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    key = [Patch(color=colour, label=name) for name, colour in STATE_COLOURS.items()]
    call = Line2D([], [], color=INK, marker="o", markersize=5, linestyle="", label="Called")
    axes.legend(handles=[*key, call], loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)


def _draw_outcomes(axes: Axes, problem: Problem) -> None:
    """Draw each group's weeks of being well under each agent, over many episodes."""
    results = ermab_gym.evaluate(problem, list(AGENTS), SEEDS, remove_luck=True)
    rewards = results.groups().pivot(index="agent", columns="group", values="reward")
    rewards = rewards.loc[list(AGENTS)]
    for place, group in enumerate(problem.group_names):
        rows = np.arange(len(AGENTS)) + 0.38 * (place - 0.5)
        bars = axes.barh(rows, rewards[group], height=0.35, color=GROUP_COLOURS[place])
        labels = [f"{group}: {weeks:.1f}" for weeks in rewards[group]]
        axes.bar_label(bars, labels, padding=4, fontsize=10)
    means = rewards.mean(axis="columns")
    for row, mean in enumerate(means):
        axes.text(WEEKS, row, f"Average: {mean:.1f}", ha="right", va="center", weight="bold")
    axes.set_yticks(range(len(AGENTS)), list(AGENTS.values()), fontsize=10)
    axes.set_xlim(0, WEEKS)
    axes.set_xlabel(f"Weeks spent well, out of {WEEKS} (mean of {SEEDS} simulations)")
    axes.invert_yaxis()
    axes.tick_params(axis="y", length=0)


@style.styled
def problem_picture() -> Figure:
    """Draw one arm, one episode, and what two policies do for each group."""
    problem = patients()
    figure = Figure(figsize=(8, 5.6))
    grid = figure.add_gridspec(2, 2, height_ratios=(3, 2.2), width_ratios=(2, 3))
    left = figure.add_subfigure(grid[0, 0])
    right = figure.add_subfigure(grid[0, 1])
    bottom = figure.add_subfigure(grid[1, :])
    _draw_arm(left.subplots())
    _draw_episode(right.subplots(), problem)
    _draw_outcomes(bottom.subplots(), problem)
    titles = {
        left: "1. Each patient is an arm",
        right: f"2. Only {BUDGET} can be called each week",
        bottom: "3. Whom you call decides which group does well",
    }
    for panel, title in titles.items():
        panel.suptitle(title, x=0.01, ha="left", fontsize=12, fontweight="bold")
    return figure
