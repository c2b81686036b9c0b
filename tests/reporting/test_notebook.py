"""What a notebook shows of tables and of a `Problem`."""

import numpy as np
from bs4 import BeautifulSoup

from ermab_gym import Problem, domains
from ermab_gym.reporting.notebook import tables_html
from ermab_gym.reporting.tables import Table

MARKUP = "<i>A & B</i>"


def parsed(html):
    return BeautifulSoup(html, "html.parser")


def rows(html):
    return [[cell.text for cell in row.children] for row in parsed(html).find_all("tr")]


def test_tables_follow_the_sentences_and_set_no_colour():
    table = Table("Rewards", ["Agent", "Mean"], [["whittle", "8.96"]], ["A note."])
    html = tables_html([table], ["First."])
    assert [p.text for p in parsed(html).find_all("p")] == ["First.", "Rewards", "A note."]
    assert rows(html) == [["Agent", "Mean"], ["whittle", "8.96"]]
    name, number = parsed(html).find_all("td")
    assert "left" in name["style"]
    assert "right" in number["style"]
    assert "color" not in html


def test_all_of_a_tables_text_is_escaped():
    page = parsed(tables_html([Table(MARKUP, [MARKUP], [[MARKUP]], [MARKUP])], [MARKUP]))
    assert page.find("i") is None
    assert page.text.count(MARKUP) == 5


def test_a_problem_shows_its_sizes_groups_and_rewards():
    html = domains.synthetic()._repr_html_()
    assert "arms 100 (4 distinct) · groups 5 · states 2 · budget 20 · horizon 20" in html
    assert ["C", "5"] in rows(html)
    assert rows(html)[-3:] == [["State", "Reward"], ["Bad", "0"], ["Good", "1"]]


def test_a_problem_shows_its_actions_and_escapes_its_names():
    problem = Problem.from_dense(
        np.ones((1, 1, 3, 1)),
        [[[1, 0.5, -2]]],
        [0],
        budget=2,
        costs=[0, 1, 2],
        discount=0.9,
        group_names=[MARKUP],
        state_names=[MARKUP],
        action_names=["Rest", "Call", MARKUP],
    )
    html = problem._repr_html_()
    assert "discount 0.9" in html
    named = [value for name, value in rows(html) if name == MARKUP]
    assert named == ["1", "-2 to 1", "2"]


def test_a_large_problem_is_shown_briefly():
    n_states = 1_024
    staying = np.stack([np.eye(n_states)] * 2, axis=1)
    one_arm = Problem.from_dense([staying], [np.arange(n_states)], [0], budget=1)
    arms = np.arange(1_000_000)
    names = [f"{group}" + "x" * 500 for group in range(100)]
    problem = one_arm.replace(arm_types=arms * 0, groups=arms % 100, group_names=names)
    html = problem._repr_html_()
    assert "arms 1,000,000" in html
    assert ["and 92 more", ""] in rows(html)
    assert ["and 1,016 more", ""] in rows(html)
    assert len(html) < 4_000
