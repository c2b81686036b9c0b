"""What a notebook shows for `Results`, `LearningResults` and `Scorecard`."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

import ermab_gym
from ermab_gym.studies.compare_views import comparison_tables
from ermab_gym.studies.learning_views import learning_table
from ermab_gym.studies.scorecard_views import leaderboard_table, scores_table

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")

ENV = "ERMAB-Synthetic-v0"
SMALL = {"horizon": 3}
HOSTILE = '<script>alert("x")</script> & <img src=x>'


class Shown(HTMLParser):
    """The tags, paragraphs and table rows that a browser would find in a value's HTML."""

    def __init__(self, value):
        super().__init__()
        self.tags = set()
        self.paragraphs = []
        self.rows = []
        self._text = ""
        self.feed(value._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("p", "th", "td"):
            self._text = ""

    def handle_data(self, data):
        self._text += data

    def handle_endtag(self, tag):
        if tag == "p":
            self.paragraphs.append(self._text)
        if tag in ("th", "td"):
            self.rows[-1].append(self._text)


class Refuses:
    def reset(self, problem, seed):
        raise ermab_gym.InputError(HOSTILE)

    def act(self, obs):
        raise NotImplementedError


def rows_of(table):
    return [list(row) for row in (table.header, *table.rows)]


def test_results_show_the_commands_summary_with_labels_escaped():
    results = ermab_gym.evaluate(ENV, {HOSTILE: "random", "m": "myopic"}, 2, env_kwargs=SMALL)
    shown = Shown(results)
    table, groups = comparison_tables(results)
    assert shown.rows == rows_of(table) + rows_of(groups)
    assert shown.rows[1][0] == HOSTILE
    assert shown.paragraphs == [table.title, *table.notes, groups.title]
    assert not shown.tags & {"script", "img"}


def test_notices_come_first():
    results = ermab_gym.evaluate(ENV, ["random"], 2, env_kwargs=SMALL, remove_luck=True)
    assert Shown(results).paragraphs[0] == results.notices[0]


def test_a_sweep_has_a_table_for_each_setting_in_its_order():
    results = ermab_gym.evaluate(ENV, ["random"], 2, env_kwargs=SMALL, sweep={"budget": [9, 10]})
    shown = Shown(results)
    titles = [text for text in shown.paragraphs if "budget=" in text]
    assert [title.split(", ", 1)[1] for title in titles] == [
        "2 seeds, budget=9",
        "2 seeds, budget=10",
    ]
    assert [row[0] for row in shown.rows] == ["Agent", "random", "Agent", "random"]


def test_one_seed_shows_no_interval():
    shown = Shown(ermab_gym.evaluate(ENV, ["random"], 1, env_kwargs=SMALL))
    assert shown.paragraphs[0].endswith(", 1 seed")
    assert "Intervals need at least two seeds." in shown.paragraphs[1]
    assert not any("±" in cell or "[" in cell or "nan" in cell for cell in shown.rows[1])


def test_an_unfinished_run_counts_only_the_seeds_that_were_played():
    ermab_gym.evaluate(ENV, ["random", "myopic"], 3, env_kwargs=SMALL, out="run")
    journal = Path("run/episodes.jsonl")
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:-1]))
    assert Shown(ermab_gym.load_results("run")).paragraphs[0].endswith(", 2 to 3 seeds")


@pytest.mark.parametrize("runs", [1, 2])
def test_learning_results_show_their_notices_and_summary(runs):
    results = ermab_gym.learn(ENV, {HOSTILE: "whittle"}, 2, runs, env_kwargs=SMALL, mean_only=True)
    shown = Shown(results)
    assert shown.rows == rows_of(learning_table(results))
    assert shown.paragraphs[0].startswith(f"Agent {HOSTILE} does not learn")
    assert not shown.tags & {"script", "img"}


def test_a_scorecard_shows_its_settings_and_why_one_is_empty():
    card = ermab_gym.scorecard({HOSTILE: "myopic", "shy": Refuses()}, 1, envs="CPAP", out="card")
    shown = Shown(card)
    assert shown.rows == rows_of(scores_table(card))
    assert HOSTILE in shown.rows[0]
    (reason,) = [text for text in shown.paragraphs if text.startswith("shy has no score on CPAP")]
    assert HOSTILE in reason
    assert not shown.tags & {"script", "img"}
    # Its folder names no one env.
    assert Shown(ermab_gym.load_results("card")).rows[1][0] == HOSTILE


def test_a_scorecard_of_many_agents_shows_the_leaderboard():
    card = ermab_gym.scorecard(dict.fromkeys("abcde", "myopic"), 2, envs="CPAP")
    assert Shown(card).rows == rows_of(leaderboard_table(card))
