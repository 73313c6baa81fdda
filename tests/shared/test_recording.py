import pytest

from upright.recording import parse_axes


@pytest.mark.parametrize(
    ("text", "up", "forward"),
    [
        ("y", (0, 1, 0), None),
        ("-x", (-1, 0, 0), None),
        (" +Z ", (0, 0, 1), None),
        ("-x,y", (-1, 0, 0), (0, 1, 0)),
        ("\N{MINUS SIGN}X; -z", (-1, 0, 0), (0, 0, -1)),
    ],
)
def test_axes_are_read_as_people_write_them(text, up, forward):
    assert parse_axes(text) == (up, forward)


@pytest.mark.parametrize("text", ["", "up", "x,x", "x,-x", "x,y,z", "xy", "--x"])
def test_what_names_no_axes_is_refused(text):
    with pytest.raises(ValueError, match="points up the leg"):
        parse_axes(text)
