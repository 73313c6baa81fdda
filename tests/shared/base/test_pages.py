"""Compiled templates are kept between runs, and never change or stop a page."""

import shutil
from unittest import mock

import jinja2
import pytest

from upright.base import pages

PAGE = "<p>&lt;b&gt;</p>"


@pytest.fixture
def render(tmp_path, monkeypatch):
    """Render a page as a new process would."""
    (tmp_path / "some_pages/templates").mkdir(parents=True)
    (tmp_path / "some_pages/__init__.py").touch()
    (tmp_path / "some_pages/templates/a.html").write_text("<p>{{ text }}</p>")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(pages, "private_temp_folder", lambda: tmp_path)
    monkeypatch.setattr(pages, "_environment", pages._environment.__wrapped__)
    with mock.patch.dict("sys.modules"):
        yield lambda: pages.render_page("some_pages", "a.html", text="<b>")


def test_a_template_is_compiled_again_only_when_it_changes(render, tmp_path):
    assert render() == PAGE
    with mock.patch.object(jinja2.Environment, "compile", side_effect=AssertionError):
        assert render() == PAGE
    (tmp_path / "some_pages/templates/a.html").write_text("{{ text }}!")
    assert render() == "&lt;b&gt;!"


def test_what_was_compiled_without_escaping_is_not_used(render):
    with mock.patch.dict(pages._OPTIONS, autoescape=False):
        assert render() == "<p><b></p>"
    assert render() == PAGE


def test_a_kept_template_that_is_cut_short_is_compiled_again(render, tmp_path):
    render()
    (kept,) = (tmp_path / "templates").iterdir()
    whole = kept.read_bytes()
    for length in range(0, len(whole), 20):
        kept.write_bytes(whole[:length])
        assert render() == PAGE


def test_a_page_needs_no_room_for_compiled_templates(render, tmp_path, monkeypatch):
    with mock.patch("tempfile.NamedTemporaryFile", side_effect=OSError("No space left on device")):
        assert render() == PAGE
    shutil.rmtree(tmp_path / "templates")
    monkeypatch.setattr(pages, "private_temp_folder", mock.Mock(side_effect=PermissionError))
    assert render() == PAGE
