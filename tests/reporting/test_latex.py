"""Tables for a paper."""

import math

import pytest

from ermab_gym.reporting.latex import Estimate, escape, latex_table


def body(table):
    """The lines between the header's rule and the last."""
    return table.partition("\\midrule\n")[2].partition("\\bottomrule")[0].splitlines()


def test_a_table_is_written_whole():
    rows = [
        ["my_agent", Estimate(1.2345, 1.1, 1.369), Estimate(0.1, 0.05, 0.3)],
        ["b", Estimate(-2.0, -2.25, -1.75), Estimate(0.02, 0.0, 0.07)],
        ["bound", Estimate(3.0, competes=False), Estimate(math.nan)],
    ]
    best = {"Mean": "highest", "Gini": "lowest"}
    assert latex_table(["Agent", "Mean", "Gini"], [rows], "95% sure.", best).splitlines() == [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering",
        r"\small",
        r"\caption{95\% sure.}",
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"Agent & Mean & Gini \\",
        r"\midrule",
        r"my\_agent & $\mathbf{1.23} \pm 0.13$ & $0.100\;[0.050, 0.300]$ \\",
        r"b & $-2.00 \pm 0.25$ & $\mathbf{0.020}\;[0.000, 0.070]$ \\",
        r"bound & $3.00$ & n/a \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]


def test_each_block_has_its_own_best_and_digits_and_ties_share_the_bold():
    first = [[Estimate(1200.2, 1150.2, 1250.2)], [Estimate(1200.4)], [Estimate(3)]]
    second = [[Estimate(0.5, 0.498, 0.502)], [Estimate(0.25)]]
    assert body(latex_table(["x"], [first, second], "", {"x": "highest"})) == [
        r"$\mathbf{1200} \pm 50$ \\",
        r"$\mathbf{1200}$ \\",
        r"$3$ \\",
        r"\midrule",
        r"$\mathbf{0.5000} \pm 0.0020$ \\",
        r"$0.2500$ \\",
    ]


def test_rounding_error_does_not_choose_the_digits():
    table = latex_table(["x"], [[[Estimate(2.0, 2 - 1e-15, 2 + 1e-15)]]], "")
    assert body(table) == [r"$2.0000 \pm 0.0000$ \\"]


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        ("R&D #1 $5 {a_b}", r"R\&D \#1 \$5 \{a\_b\}"),
        (r"runs\new", r"runs\textbackslash{}new"),
        ("[1] *", "{[}1{]} {*}"),
        ("A1c<8", r"A1c\textless{}8"),
        ("a\n\nb---c", "a b-{}-{}-c"),
    ],
)
def test_text_prints_as_it_was_typed(text, escaped):
    assert escape(text) == escaped
