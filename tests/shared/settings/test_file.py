"""The settings file, as people save it."""

import codecs
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from upright.base.paths import default_config_file
from upright.errors import SettingsError
from upright.settings import Settings
from upright.settings.file import load_settings, read_settings
from upright.settings.legacy import legacy_config_file
from upright.settings.syntax import toml_value

CLEAN = r"""[analysis]
time_zone = "America/Denver"
days = "from-start"
critical_angle_deg = 39.5  # Degrees.

[ids]
participant_pattern = 'BHC\d{4}'

[station]
trust_clock = true
help_contact = "Zoë"

[[station.cables]]
colour = "red"
usb_port = "1-1.2"

[store]
access_key = "planted-access"
secret_key = "planted/secret+key"
"""

METAPROCESSOR = """[general]
utc-offset = -7.0
gd-location = "~/data"
gp-regex = "*"
sg-regex = "(END|AEO)[0-9]{3}"
sp-regex = "BHC[0-9]{4}-[0-9]"
sd-regex = "*"
our-own-note = "anything"

[aws]
endpoint = "https://s3.example.org"
region = ""
bucket = "clinic"
access-key = "planted-access"
secret-key = "planted-secret"
"""


def load(content, path=None):
    path = path or default_config_file()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_settings()


def test_a_clean_file():
    settings = load(CLEAN)
    assert (settings.analysis.days, settings.analysis.critical_angle_deg) == ("from-start", 39.5)
    assert settings.ids.participant_pattern == r"BHC\d{4}"
    assert (settings.station.trust_clock, settings.station.help_contact) == (True, "Zoë")
    assert settings.station.cables[0].usb_port == "1-1.2"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("time_zone", "Time-Zone"),
        ("time_zone", "timeZone"),
        ("time_zone", "time zone"),
        ("time_zone =", "time_zone:"),
        ("time_zone = ", "\u00a0time_zone\u00a0=\u00a0"),
        ("[analysis]", "[ Analysis ]"),
        ("[ids]", "\ufeff[IDS]"),
        ("[[station.cables]]\ncolour", "[[station.Cables]]\nColour"),
        ('"America/Denver"', "“America/Denver”"),
        ('"America/Denver"', "„America/Denver“"),
        ('"America/Denver"', '"America/Denver”'),
        ('"America/Denver"', "‘America/Denver’"),
        ('"America/Denver"', "America/Denver  # Clinic."),
        ('"America/Denver"', '" America/Denver "'),
        ('"from-start"', '"From Start"'),
        ('"1-1.2"', "1-1.2"),
        ("39.5", "39,5"),
        ("39.5", '"39.5"'),
        ("true", "True"),
        ("true", '"YES"'),
        (r"'BHC\d{4}'", r'"BHC\d{4}"'),
        ('"planted/secret+key"', "planted/secret+key"),
        ("[store]", '[store]\nregion = ""'),
    ],
)
def test_other_spellings_give_the_same_settings(clean, typed):
    assert clean in CLEAN
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


def test_curly_quotes_within_a_value_are_kept():
    assert (
        load('[station]\nhelp_contact\u00a0= "Ask for “Zoë’s desk”"').station.help_contact
        == "Ask for “Zoë’s desk”"
    )
    assert load("[station]\nhelp_contact = “Zoë’s desk”").station.help_contact == "Zoë’s desk"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[analysis]\ntime_zome = 'UTC'", "no setting analysis.time_zome. Did you mean time_zone?"),
        ("[analysis]\ncritical_angle = 30", "Did you mean critical_angle_deg?"),
        ("[stroe]\nurl = '/a'", "no table [stroe]. Did you mean store?"),
        ("url = '/a'", "It belongs under [store]"),
        ("[[station.cables]]\ncolor = 'red'", "Did you mean colour?"),
        ("[[station.cables]]\ncolour = 'red'", "it lacks `usb_port`"),
        ("[store]\nxyz = 1", "The choices are url, endpoint_url"),
        ("[store]\nregion = 'a'\nRegion = 'b'", "store.region is given twice"),
        ("[store]\nregion = 'a'\nregion = 'b'", "given twice (at line 3"),
        ("[store]\nurl = 'https://planted:secret@example.org/a'", "s3://bucket/prefix"),
        ("[store]\nurl = 's3:/bucket'", "s3://bucket/prefix"),
        ("[store]\nendpoint_url = 'example.org'", "must start with https://"),
        ("[store]\nsecret_key = 'planted'", "both access_key and secret_key"),
        ('[store]\nsecret_key = "planted\n', "line 2"),
        ("[store]\nsecret_key = ['planted']", "expected text in quotes"),
        ("[store]\ntimeout_s = 1,500", "reads two ways"),
        ("[store]\ntimeout_s = 30 s", "a number with no unit"),
        ("[store]\ntimeout_s = nan", "store.timeout_s"),
        ("[store]\ntimeout_s = true", "store.timeout_s"),
        ("[store]\nattempts = 2.5", "a whole number"),
        ("[sentry]\ndsn = 'planted'", "dsn must look like"),
        ("[analysis]\ndays = 'weekly'", "one of calendar, from-start"),
        ("[analysis]\ntime_zone = 'Denver'", "not a time zone"),
        ("[station]\ntrust_clock = maybe", "true or false"),
        ('[ids]\nstudy_pattern = "\\bEND"', "single quotes"),
        ("[general]\nutc-ofset = -7", "Did you mean utc_offset?"),
        ("[general]\nsg-regex = '('", "sg-regex is not a regular expression"),
        ("store = 1\n[aws]\nbucket = 'a'", "expected a table"),
        ("{\\rtf1\\ansi [store]}", "not plain text"),
        ("#" * 70_000, "too large"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_is_named_and_no_secret_is_quoted(text, words):
    with pytest.raises(SettingsError) as caught:
        load(text)
    assert words in str(caught.value)
    assert str(default_config_file()) in str(caught.value)
    assert "planted" not in str(caught.value)


def test_secrets_are_hidden_from_repr():
    settings = load(CLEAN + '[sentry]\ndsn = "https://planted@sentry.invalid/1"')
    assert "planted" not in f"{settings!r} {settings.store} {settings.shown()}"
    assert len(settings.secrets()) == 3


@pytest.mark.parametrize("endpoint", ["endpoint", "endpoint-url"])
def test_metaprocessors_file_is_used_when_there_is_none_of_ours(endpoint):
    settings = load(
        codecs.BOM_UTF8 + METAPROCESSOR.replace("endpoint", endpoint).encode(), legacy_config_file()
    )

    assert settings.analysis.time_zone == settings.metaprocessor.time_zone == "UTC-07:00"
    assert settings.metaprocessor.data_folder == "~/data"
    assert (settings.ids.study_pattern, settings.ids.device_pattern) == ("(END|AEO)[0-9]{3}", None)
    assert (settings.store.url, settings.store.region) == ("s3://clinic", None)
    assert settings.store.endpoint_url == "https://s3.example.org"
    assert settings.store.secret_key == "planted-secret"
    assert load("") == Settings()


def test_our_tables_win_over_metaprocessors_in_one_file():
    settings = load(METAPROCESSOR + "[analysis]\ntime_zone = 'America/Denver'")
    assert (settings.analysis.time_zone, settings.store.url) == ("America/Denver", "s3://clinic")


def test_a_missing_file_is_an_error_only_where_one_was_meant(monkeypatch, tmp_path):
    assert load_settings() == Settings()
    default_config_file().parent.mkdir(parents=True)
    default_config_file().symlink_to(tmp_path / "unmounted")
    with pytest.raises(SettingsError, match="No such file"):
        load_settings()
    monkeypatch.setenv("UPRIGHT_CONFIG", str(tmp_path / "given.toml"))
    with pytest.raises(SettingsError, match=r"given\.toml"):
        load_settings()


@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 30),
    st.binary(max_size=12) | st.text(max_size=8).map(str.encode),
)
def test_any_damage_gives_settings_or_a_clear_error(tmp_path, start, length, noise):
    content = CLEAN.encode()
    (tmp_path / "config.toml").write_bytes(content[:start] + noise + content[start + length :])
    try:
        assert isinstance(read_settings(tmp_path / "config.toml")[0], Settings)
    except SettingsError as error:
        assert "config.toml" in str(error)


@given(st.text() | st.text("\\'\"\n\td"))
def test_any_text_is_written_as_toml_that_reads_back(text):
    assert tomllib.loads(f"key = {toml_value([text])}") == {"key": [text]}
