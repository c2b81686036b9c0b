"""Remake the pictures in the README and the docs: python scripts/make_images.py [FOLDER]

Writes to docs/images by default, and prints the numbers behind the README's figure.
"""

import io
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import ermab_gym
from ermab_gym.reporting import style

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SEEDS = 100
DOMAINS = {"Synthetic": "Synthetic", "Maternal": "Maternal health", "Diabetes": "Digital diabetes"}
AGENTS = {
    "whittle": "whittle: ignores fairness",
    "mnw-eg": "mnw-eg: the paper's compromise",
    "mmr": "mmr: the paper's worst-off first",
    "lp-leximin": "lp-leximin: our worst-off first",
}
MEASURES = {"worst_group": "Worst-off group", "mean_reward": "Everyone, on average"}
# The example in docs/custom.md, with names.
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


def change(ratio: float) -> str:
    if ratio >= 2:
        return f"{ratio:.1f}\N{MULTIPLICATION SIGN}"
    return f"{ratio - 1:+.{int(abs(ratio - 1) < 0.005)}%}".replace("-", "\N{MINUS SIGN}")


def draw_domain(axes: Axes, summary: pd.DataFrame) -> None:
    """A bar for each measure and agent, marked with its change from `whittle`'s."""
    width = 0.88 / len(AGENTS)
    for place, (agent, look) in enumerate(style.looks(AGENTS).items()):
        row = summary.loc[[agent]]
        heights = row[list(MEASURES)].to_numpy()[0]
        ratios = heights / summary.loc["whittle", list(MEASURES)].to_numpy(float)
        bars = axes.bar(
            np.arange(len(MEASURES)) + (place - (len(AGENTS) - 1) / 2) * width,
            heights,
            width * 0.92,
            yerr=np.hstack([style.errors(row, measure) for measure in MEASURES]),
            error_kw=style.ERROR_BARS,
            color=look.colour,
            hatch=look.hatch,
            label=AGENTS[agent],
        )
        if agent != "whittle":
            axes.bar_label(bars, [change(ratio) for ratio in ratios], padding=2, fontsize=7)
    axes.set_xticks(range(len(MEASURES)), list(MEASURES.values()))
    axes.tick_params(axis="x", length=0)


@style.styled
def main_result(summaries: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(10, 3.3))
    figure.suptitle(
        "Fair agents lift the worst-off group by more than they lower the average",
        fontsize=13,
        fontweight="bold",
    )
    panels = figure.subplots(1, len(summaries), sharey=True)
    for axes, (domain, summary) in zip(panels, summaries.items(), strict=True):
        draw_domain(axes, summary)
        axes.set_title(DOMAINS[domain], loc="center")
        axes.margins(x=0.02, y=0.1)
    panels[0].set_ylabel("Simulated reward per arm\n(higher is better)")
    handles, names = panels[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names))
    return figure


def frame(domain: str, **arguments: Any) -> Image.Image:
    """The env's own rendering, halfway through an episode of `mmr`."""
    env = gym.make(f"ERMAB-{domain}-v0", render_mode="rgb_array", **arguments)
    problem, agent = env.get_wrapper_attr("problem"), ermab_gym.make_agent("mmr")
    obs, _ = env.reset(seed=0)
    agent.reset(problem, seed=0)
    for _step in range(problem.horizon // 2):
        obs, *_rest = env.step(agent.act(obs))
    return Image.fromarray(np.asarray(env.render()))


def main(folder: str | Path = IMAGES) -> None:
    summaries = {}
    for domain in DOMAINS:
        results = ermab_gym.evaluate(f"ERMAB-{domain}-v0", list(AGENTS), SEEDS, remove_luck=True)
        print(f"{domain}\n{results}", flush=True)
        summaries[domain] = results.summary().set_index("agent")
    images = {domain.lower(): frame(domain) for domain in DOMAINS}
    images["custom"] = frame("Custom", **CUSTOM)
    images["worlds"] = frame("Maternal", seen="when_acted", rest_steps=2, enrolment=15)
    images["main-result"] = Image.open(io.BytesIO(style.image_bytes(main_result(summaries))))
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, image in images.items():
        # A palette keeps the files small.
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        small.save(Path(folder) / f"{name}.png", optimize=True)


if __name__ == "__main__":
    if len(sys.argv) > 2 or sys.argv[-1].startswith("-"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
