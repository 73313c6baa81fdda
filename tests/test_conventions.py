"""Rules that hold across the source."""

import ast
import re
from collections import Counter

import pytest

from support.recordings import recording, stamps_ms
from support.source import CHECKOUT, source_trees
from upright import analyze
from upright.analysis import validated_day
from upright.flags import FlagCode
from upright.settings.catalogue import settings_of, tables


def nodes(kind):
    return [
        (path, node)
        for path, tree in source_trees().items()
        for node in ast.walk(tree)
        if isinstance(node, kind)
    ]


def test_a_class_name_means_one_thing():
    counts = Counter(node.name for _, node in nodes(ast.ClassDef) if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_a_flags_code_comes_from_the_enum():
    calls = [(path, node) for path, node in nodes(ast.Call) if getattr(node.func, "id", "") == "Flag"]
    assert len(calls) > 40
    assert [path for path, call in calls if isinstance(call.args[0], ast.Constant | ast.JoinedStr)] == []


def test_every_flag_is_given_somewhere_and_explained_in_the_docs():
    docs = "".join(path.read_text(encoding="utf-8") for path in (CHECKOUT / "docs").glob("*.md"))
    assert sorted({*FlagCode} - {*re.findall(r"`(\w+)`", docs)}) == []
    used = {node.attr for _, node in nodes(ast.Attribute) if getattr(node.value, "id", "") == "FlagCode"}
    assert used == {code.name for code in FlagCode}


def test_every_setting_has_its_help():
    sections = [*tables().values()]
    sections += [each.entries for section in sections for each in settings_of(section) if each.entries]
    assert [each.name for section in sections for each in settings_of(section) if not each.meaning] == []


def test_a_figure_with_no_column_is_an_error(monkeypatch):
    monkeypatch.setattr(validated_day, "walking_figures", lambda gait: {"hops": 3})
    with pytest.raises(KeyError, match="hops"):
        analyze([recording(stamps_ms(30))])
