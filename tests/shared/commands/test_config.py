"""`upright config`, the example file and the settings page."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from support.in_process import call
from support.processes import upright
from upright.base.durable import write_durably
from upright.base.paths import default_config_file
from upright.settings import Settings
from upright.settings.catalogue import settings_of, settings_text, tables
from upright.settings.file import load_settings, read_settings
from upright.settings.legacy import legacy_config_file
from upright.settings.syntax import toml_value

ROOT = Path(__file__).parents[3]
LEGACY = r"""
[general]
utc-offset = 5.5
sp-regex = 'BHC\d{4}'
[aws]
bucket = "clinic"
access-key = "planted-access"
secret-key = "planted-secret"
"""


def without_explanations(text):
    return [line for line in text.splitlines() if line and not line.startswith("# ")]


def test_init_writes_a_private_file_of_defaults_and_never_overwrites_unasked():
    upright("config", "init")
    assert default_config_file().stat().st_mode & 0o777 == 0o600
    assert load_settings() == Settings()

    default_config_file().write_text("broken [")
    default_config_file().chmod(0o640)
    assert "--force" in call("config", "init", status=1).stderr
    call("config", "init", "--force")
    assert load_settings() == Settings()
    assert default_config_file().stat().st_mode & 0o777 == 0o640
    assert default_config_file().with_name("config.toml.old").read_text() == "broken ["


def test_each_default_in_the_file_can_be_uncommented():
    text = re.sub(r"(?ms)^#\[\[.*?\n\n", "", settings_text(Settings()))
    write_durably(default_config_file(), re.sub(r"(?m)^#(?=\w)", "", text))
    assert load_settings() == Settings()
    written = tomllib.loads(default_config_file().read_text())
    for name, section in tables().items():
        assert list(written[name]) == [
            setting.name for setting in settings_of(section) if not setting.entries
        ]


def test_init_carries_metaprocessors_settings_over():
    write_durably(legacy_config_file(), LEGACY)
    before = load_settings()
    call("config", "init")
    assert read_settings(default_config_file()) == (before, None)
    assert before.analysis.time_zone == "UTC+05:30"
    assert legacy_config_file().read_text() == LEGACY


def test_interactive_init_asks_again_after_a_wrong_answer():
    answers = [
        "s3:/typo",
        "s3://clinic/a",
        "",
        "auto",
        "key",
        "",
        "key",
        "secret",
        "Denver",
        "America/Denver",
    ]
    done = call(
        "config", "init", "--interactive", input="\n".join([*answers, "END012", "/mnt/results", "\n"])
    )

    settings = load_settings()
    assert (settings.store.url, settings.store.region, settings.store.secret_key) == (
        "s3://clinic/a",
        "auto",
        "secret",
    )
    assert (settings.analysis.time_zone, settings.worker.out) == ("America/Denver", "/mnt/results")
    assert "not a time zone" in done.stderr


def test_show_hides_secrets_and_keeps_metaprocessors_names():
    write_durably(legacy_config_file(), LEGACY + "[[station.cables]]\ncolour = 'red'\nusb_port = '1-1'")
    text, as_json = call("config", "show").stdout, call("config", "show", "--json").stdout

    assert "planted" not in text + as_json
    assert tomllib.loads(text)["station"]["cables"] == [{"colour": "red", "usb_port": "1-1"}]
    assert json.loads(as_json)["store"]["url"] == "s3://clinic"
    assert json.loads(as_json)["general"]["utc-offset"] == 5.5


def test_check_warns_of_risks_and_fails_on_mistakes(tmp_path):
    assert "defaults apply" in call("config", "check").stdout
    write_durably(path := tmp_path / "given.toml", LEGACY + "[worker]\nout = 'results'")
    path.chmod(0o644)
    warnings = call("config", "check", "--config", path).stderr
    for words in ("chmod o-r", "worker.out is a relative path", "daylight saving"):
        assert words in warnings
    path.write_text("[worker]\nfeature_window = '60 parsecs'")
    assert "as a window" in call("config", "check", "--config", path, status=2).stderr
    path.write_text("[worker]\nouts = '/a'")
    assert "Did you mean out?" in call("config", "check", "--config", path, status=2).stderr


def test_edit_opens_the_editor_even_on_a_broken_file_and_then_checks(monkeypatch):
    write_durably(default_config_file(), "[stroe]\nregion = 'auto'")
    monkeypatch.setenv("EDITOR", "true")
    assert "Did you mean store?" in call("config", "edit", status=2).stderr
    monkeypatch.setenv("EDITOR", "sed -i 's/stroe/store/'")
    assert "is valid" in call("config", "edit").stdout
    monkeypatch.setenv("EDITOR", "no-such-editor")
    assert "Set EDITOR" in call("config", "edit", status=1).stderr


def test_the_example_file_follows_the_sections():
    example = ROOT / "deploy" / "config.example.toml"
    assert without_explanations(example.read_text()) == without_explanations(settings_text(Settings())), (
        "delete it, then run: upright config init --config deploy/config.example.toml"
    )


@pytest.mark.parametrize("table", tables())
def test_the_settings_page_lists_every_setting_with_its_default(table):
    page = (ROOT / "docs" / "settings.md").read_text()
    part = page.partition(f"### `[{table}]`\n")[2].partition("\n#")[0]
    assert dict(re.findall(r"(?m)^\| `(\w+)` \| (`.*?`)? ?\|", part)) == {
        setting.name: "" if setting.default is None else f"`{toml_value(setting.default)}`"
        for setting in settings_of(tables()[table])
    }
