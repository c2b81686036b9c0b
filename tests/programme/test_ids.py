"""The same person is found in every file, and their id comes out as it went in."""

import numpy as np
import pytest

from ermab_gym.programme.inputs.ids import match_ids


def texts(*ids):
    return np.array(ids, dtype=object)


@pytest.mark.parametrize(
    ("written", "known"),
    [
        ("7", "007"),
        ("7.0", "007"),
        ("7,00", "7"),
        ("0", "000"),
        ("ab12", "AB12"),
        ("943 476\u00a05919", "9434765919"),
        ("Jose\u0301", "JOS\u00c9"),
        ("East / 7", "east / 007"),
    ],
)
def test_another_spelling_is_the_same_person(written, known):
    match = match_ids(texts("x", written, "new", written), texts(known, "x"))
    assert match.places.tolist() == [1, 0, -1, 0]
    assert match.loose == [(written, known)]
    assert match.near == []


@pytest.mark.parametrize(
    ("written", "known"), [("70", "7"), ("7.000", "7"), ("P07", "P7"), ("1.10", "1.1")]
)
def test_another_id_is_another_person(written, known):
    assert match_ids(texts(written), texts(known)).places.tolist() == [-1]


def test_a_spelling_that_could_be_two_people_is_left_unmatched():
    match = match_ids(texts("7", "07", "8", "008"), texts("007", "7", "008"))
    assert match.places.tolist() == [1, -1, -1, 2]
    assert match.loose == []
    assert [pair.sought for pair in match.near] == ["07", "8"]


def test_a_file_of_calls_may_spell_a_person_in_two_ways():
    match = match_ids(texts("8", "008"), texts("008"), spellings_may_vary=True)
    assert match.places.tolist() == [0, 0]
