"""Remake the pictures in the README and the docs: python scripts/make_images.py [FOLDER]

Writes to docs/images by default, and prints the numbers behind the README's figure.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from arguments import new_parser
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from problem_picture import problem_picture

import ermab_gym
from ermab_gym.envs.registration import STANDARD_IDS
from ermab_gym.reporting import style
from ermab_gym.tables.saving import save_files

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SEEDS = 100
PALETTE_COLOURS = 256
# The titles of the domains, the agents and the measures in the README's figure.
DOMAINS = {"Synthetic": "Synthetic", "Maternal": "Maternal health", "Diabetes": "Digital diabetes"}
AGENTS = {
    "whittle": "whittle: ignores fairness",
    "mnw-eg": "mnw-eg: the paper's compromise",
    "mmr": "mmr: the paper's worst-off first",
    "lp-leximin": "lp-leximin: our worst-off first",
}
MEASURES = {"worst_group": "Worst-off group", "mean_reward": "Everyone, on average"}
# The example in the docstring of `ermab_gym.domains.custom`, with names.
RESPONSIVE = [[[0.9, 0.1], [0.3, 0.7]], [[0.4, 0.6], [0.1, 0.9]]]
HARD_TO_REACH = [[[0.9, 0.1], [0.7, 0.3]], [[0.4, 0.6], [0.3, 0.7]]]
CUSTOM = {
    "transitions": [RESPONSIVE] * 5 + [HARD_TO_REACH] * 5,
    "rewards": [[0, 1]] * 10,
    "groups": [0] * 5 + [1] * 5,
    "initial_states": [0] * 10,
    "budget": 3,
    "group_names": ["Responsive", "Hard to reach"],
    "state_names": ["Bad", "Good"],
}


def _change_text(ratio: float) -> str:
    """A ratio as a percentage change, or as a multiple if it is 2 or more."""
    if ratio >= 2:
        return f"{ratio:.1f}\N{MULTIPLICATION SIGN}"
    change = ratio - 1
    # A change that would round to 0% gets a decimal.
    decimals = 1 if abs(change) < 0.005 else 0
    return f"{change:+.{decimals}%}".replace("-", "\N{MINUS SIGN}")


def _draw_domain(axes: Axes, summary: pd.DataFrame) -> None:
    """Draw a bar for each measure and agent, marked with its change from `whittle`'s."""
    measures = list(MEASURES)
    whittle_heights = summary.loc["whittle", measures].to_numpy(float)
    spacing = 0.88 / len(AGENTS)
    middle_place = (len(AGENTS) - 1) / 2
    for place, (agent, look) in enumerate(style.agent_looks(AGENTS).items()):
        heights = summary.loc[agent, measures].to_numpy(float)
        errors = [style.error_bar_lengths(summary.loc[[agent]], measure) for measure in measures]
        bars = axes.bar(
            np.arange(len(measures)) + (place - middle_place) * spacing,
            heights,
            width=spacing * 0.92,
            yerr=np.hstack(errors),
            error_kw=style.ERROR_BARS,
            color=look.colour,
            hatch=look.hatch,
            label=AGENTS[agent],
        )
        if agent != "whittle":
            changes = [_change_text(ratio) for ratio in heights / whittle_heights]
            axes.bar_label(bars, changes, padding=2, fontsize=7)
    axes.set_xticks(range(len(measures)), list(MEASURES.values()))
    axes.tick_params(axis="x", length=0)


@style.styled
def main_result(summaries: dict[str, pd.DataFrame]) -> Figure:
    """Draw the README's figure.

    Args:
        summaries: each domain's `Results.summary`, indexed by agent.

    Returns:
        A figure with a panel for each domain.
    """
    figure = Figure(figsize=(10, 3.3))
    figure.suptitle(
        "Fair agents lift the worst-off group by more than they lower the average",
        fontsize=13,
        fontweight="bold",
    )
    panels = figure.subplots(1, len(summaries), sharey=True)
    for axes, domain in zip(panels, summaries, strict=True):
        _draw_domain(axes, summaries[domain])
        axes.set_title(DOMAINS[domain], loc="center")
        axes.margins(x=0.02, y=0.1)
    panels[0].set_ylabel("Simulated reward per arm\n(higher is better)")
    handles, names = panels[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names))
    return figure


def frame(domain: str, env_kwargs: Mapping[str, Any], agent_name: str = "mmr") -> Image.Image:
    """Render an env halfway through an episode.

    Args:
        domain: the domain's name, such as "Maternal".
        env_kwargs: the env's arguments.
        agent_name: the agent that plays.

    Returns:
        The env's own picture.
    """
    env = gym.make(f"ERMAB-{domain}-v0", render_mode="rgb_array", **env_kwargs)
    problem = env.get_wrapper_attr("problem")
    agent = ermab_gym.make_agent(agent_name)
    obs, _ = env.reset(seed=0)
    agent.reset(problem, seed=0)
    for _step in range(problem.horizon // 2):
        obs, *_rest = env.step(agent.act(obs))
    return Image.fromarray(np.asarray(env.render()))


def learning_curves() -> Image.Image:
    """Draw the figure of `learn` that the docs show."""
    agents = ["learning-whittle", "learning-leximin", "thompson", "wiql"]
    results = ermab_gym.learn("ERMAB-Maternal-v0", agents, episodes=30, runs=5)
    return _image_of(results.figure())


def _image_of(figure: Figure) -> Image.Image:
    return Image.open(io.BytesIO(style.figure_bytes(figure, ".png")))


def _small_png(image: Image.Image) -> bytes:
    """Encode with a palette, which keeps the file small."""
    with_palette = image.convert("RGB").quantize(PALETTE_COLOURS, Image.Quantize.MAXCOVERAGE)
    file = io.BytesIO()
    with_palette.save(file, format="png", optimize=True)
    return file.getvalue()


def main() -> None:
    """Evaluate the agents, draw every picture, and save them all."""
    parser = new_parser(__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path, nargs="?", default=IMAGES)
    folder = parser.parse_args().folder

    summaries = {}
    for domain in DOMAINS:
        results = ermab_gym.evaluate(f"ERMAB-{domain}-v0", list(AGENTS), SEEDS, remove_luck=True)
        print(f"{domain}\n{results}", flush=True)
        summaries[domain] = results.summary().set_index("agent")
    images = {domain.lower(): frame(domain, {}) for domain in DOMAINS}
    images["diabeteshidden"] = frame("DiabetesHidden", {})
    images["custom"] = frame("Custom", CUSTOM)
    images["worlds"] = frame("Maternal", {"seen": "when_acted", "rest_steps": 2, "enrolment": 15})
    for domain in STANDARD_IDS.values():
        images[domain.lower()] = frame(domain, {}, "lp-utility")
    images["main-result"] = _image_of(main_result(summaries))
    images["problem"] = _image_of(problem_picture())
    images["learning"] = learning_curves()
    files = {folder / f"{name}.png": _small_png(image) for name, image in images.items()}
    save_files(files, overwrite=True)


if __name__ == "__main__":
    main()
