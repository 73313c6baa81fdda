"""The rehearsal's judgement of pixels, on pictures whose answers are known."""

import numpy as np
import pytest

from rehearsal.legibility import Picture, contrast, look_alike

BLACK, DARK_GREY, RED, WHITE = (0, 0, 0), (85, 85, 85), (170, 0, 0), (255, 255, 255)


def picture(*cells):
    """One row of 2 by 2 cells, each a letter with the colours of its left and right halves."""
    row = [colour for _, *colours in cells for colour in colours]
    return Picture(np.array([row, row], np.uint8), ["".join(letter for letter, *_ in cells)], (2, 2))


def test_contrast_is_wcags():
    assert contrast(BLACK, WHITE) == pytest.approx(21)
    assert contrast(WHITE, (118, 118, 118)) == pytest.approx(4.54, abs=0.01)  # The lightest grey that passes.


def test_faint_and_invisible_text_are_found_and_frames_and_spaces_are_not_text():
    cells = [("O", WHITE, BLACK), ("K", BLACK, WHITE), (" ", RED, RED), ("║", RED, BLACK)]
    cells += [("F", DARK_GREY, RED), ("x", RED, RED)]
    found = [(round(ratio, 1), text) for ratio, text in picture(*cells).contrasts()]
    assert found == [(21, "OK"), (1.0, "F"), (1, "x")]


def test_a_bands_dots_blend_as_light_does():
    shown = picture(*[("▒", WHITE, BLACK)] * 4, ("G", WHITE, BLACK))
    assert (shown.band_beside("g"), shown.band_beside("red")) == ((188, 188, 188), None)


def test_only_near_colours_look_alike():
    assert look_alike(RED, (180, 20, 10))
    assert not look_alike(RED, (170, 85, 0))
