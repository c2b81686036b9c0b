import pytest

from ermab_gym.text import parse_value


@pytest.mark.parametrize(
    ("text", "value"),
    [(" 3 ", 3), ("0.5", 0.5), ("[1, 2]", [1, 2]), ("None", None), ("[{[1]: 2}]", "[{[1]: 2}]")],
)
def test_a_typed_value_is_read_or_left_as_text(text, value):
    assert parse_value(text) == value
