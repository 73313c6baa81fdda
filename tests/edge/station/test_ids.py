import pytest

from upright.errors import UsageError
from upright.settings.ids import IdParts, IdSettings
from upright_edge.station.ids import name_for_id, name_for_participant, name_for_unassigned

MAC = "F0:E1:D2:C3:B4:A5"
CLINIC = IdSettings("(END|AEO)[0-9]{3}", "BHC[0-9]{4}-[0-9]", "D[0-9]{3}", study="END012")
ANY = IdSettings()


@pytest.mark.parametrize(
    ("ids", "recording_id", "parts"),
    [
        (CLINIC, "AEO003-BHC0345-1-D007", ("AEO003", "BHC0345-1", "D007")),
        (CLINIC, "END012-BHC0345-1-2-D007", ("END012", "BHC0345-1", "D007")),
        (
            IdSettings("^END\\d+$", "^BHC\\d+$", "^D\\d+$"),
            "END012-BHC0345-1-D007",
            ("END012", "BHC0345", "D007"),
        ),
        (IdSettings(None, "P\\d", "D\\d"), "P1-D2", (None, "P1", "D2")),
        (IdSettings(study="ME-2"), "ME-2-P1-D2", ("ME-2", "P1", "D2")),
        (CLINIC, "END012-BHC0345-D007", None),
        (CLINIC, "BHC0345-1", None),
        (ANY, "END012-BHC0345-1-D007", None),
    ],
)
def test_an_id_is_split_only_by_what_the_settings_say(ids, recording_id, parts):
    assert ids.split(recording_id) == (parts and IdParts(*parts))


@pytest.mark.parametrize(
    ("ids", "given", "label", "recording_id", "participant"),
    [
        (CLINIC, "END012-BHC0345-1-D007", None, "END012-BHC0345-1-D007", "BHC0345-1"),
        (CLINIC, " bhc0345-1\r\n", "D007", "END012-BHC0345-1-D007", "BHC0345-1"),
        (ANY, "Zoë 7", None, "Zoë 7", "Zoë 7"),
        (ANY, "P1", "D007", "P1", "P1"),
        (IdSettings(study="S"), "P1", None, "S-P1-F0E1D2C3B4A5", "P1"),
    ],
)
def test_what_is_typed_becomes_an_id(ids, given, label, recording_id, participant):
    naming = name_for_id(given, label, MAC, ids)
    assert (naming.first_free(set()), naming.participant) == (recording_id, participant)


@pytest.mark.parametrize(
    ("ids", "given", "label", "reason"),
    [
        (CLINIC, "BHC345-1", "D007", "not a participant id of this study"),
        (CLINIC, "BHC0345-1", None, "This sensor is new"),
        (CLINIC, "END012-BHC0345-1-D008", "D007", "names sensor D008, but this is D007"),
        (IdSettings("END\\d+"), "P1", "D007", "The study is not known"),
        (ANY, "../P1", None, "becomes a file name"),
        (ANY, "P\x1b[2J", None, "becomes a file name"),
        (ANY, "  ", None, "is missing"),
        (ANY, "P" * 145, None, "too long"),
    ],
)
def test_a_wrong_id_is_refused_with_the_reason(ids, given, label, reason):
    with pytest.raises(UsageError, match=reason):
        name_for_id(given, label, MAC, ids)


def test_an_id_in_use_gets_a_visit_suffix_whatever_its_case():
    naming = name_for_participant("BHC0345-1", "D007", MAC, CLINIC)
    taken = {"end012-bhc0345-1-d007", "end012-bhc0345-1-2-d007"}
    assert naming.first_free(taken) == "END012-BHC0345-1-3-D007"


def test_an_unassigned_recording_is_named_by_sensor_and_time():
    assert (
        name_for_unassigned("D007", MAC, 86_400_000).first_free(set()) == "unassigned-D007-19700102T000000Z"
    )


def test_a_study_must_fit_its_own_pattern():
    with pytest.raises(ValueError, match="fits study_pattern"):
        IdSettings("END\\d+", study="AEO1")
