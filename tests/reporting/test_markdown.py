from ermab_gym.reporting.markdown import markdown_table
from ermab_gym.reporting.tables import Table


def test_names_are_not_read_as_markup():
    table = Table("Scores", ["Agent", "Score"], [["__main__:a|b_c*", "1 [0, 2]"]], ["A note."])
    assert markdown_table(table).splitlines() == [
        "| Agent | Score |",
        "|---|---:|",
        r"| \_\_main\_\_:a\|b_c\* | 1 [0, 2] |",
        "",
        "Scores.",
        "A note.",
    ]
