"""A measurement's cells as states."""

import pandas as pd
import pytest

from ermab_gym import InputError, Notice
from ermab_gym.model_files.bands import Bands
from ermab_gym.tables.reading import read_sheet


def column(*cells):
    return read_sheet(pd.DataFrame({"A1c": cells}), "log", {"state": ["A1c"]})["state"]


def test_names_values_and_bounds_find_their_states():
    bands = Bands([7, 9], ["high", "Dead", "low", "medium"])
    cells = column("6.9", "7", "9%", "<7", ">14", "10+", "dead", "7-9")
    assert bands.read(cells).tolist() == [2, 3, 0, 2, 0, 0, 1, 3]
    with pytest.raises(InputError, match="'≤7' could be in more than one band"):
        bands.read(column("≤7"))


def test_a1c_is_converted_to_the_unit_of_the_edges():
    with pytest.warns(Notice, match="from mmol/mol to %") as notices:
        assert Bands([7], ["low", "high"]).read(column("52", "53")).tolist() == [0, 1]
    assert notices[0].message.finding.column == "A1c"


@pytest.mark.parametrize(
    ("cell", "message"),
    [("1,234", "could be 1234 or a decimal"), ("could be", "neither a number nor a state")],
)
def test_an_ambiguous_number_is_told_from_a_word(cell, message):
    with pytest.raises(InputError, match=message):
        Bands([7], ["low", "high"]).read(column("6.5", cell))


def test_states_that_do_not_name_the_bands_get_an_example(flags):
    with pytest.raises(InputError, match='--reward "below 7=1" --reward "7 and above=0"'):
        Bands([7], ["good", "bad"]).read(column("6.5"))
