import pytest

from support.sensors import bench, known_wear
from upright_edge.sensor.checks import check_hardware
from upright_edge.sensor.errors import HoldsData

SMALL_PAGES = {"page_entries": 16}  # So that six of them fill in a second.


def test_a_sensor_with_data_is_left_alone(tmp_path):
    with bench(tmp_path, known_wear(100)) as rig, rig.open() as board:
        with pytest.raises(HoldsData):
            check_hardware(board)
        assert (rig.sensor.entries, rig.sensor.firmware.boots) == (400, 0)


@pytest.mark.parametrize(
    "behaviour",
    [
        {},
        {
            "empty_slots_answer": False,
            "tells_reset_cause": False,
            "macro_erase_works": False,
            "length_counts_ram": False,
            "reboot_changes_uid": False,
            "reboot_keeps_triggers": False,
            "resends_unconfirmed": False,
            "small_readouts": False,
            "always_completes_pages": True,
            "pads_flushed_page": True,
            "z_lag_ticks": 3,
        },
        {
            "deferred_reboot_works": False,
            "reboot_drops_port": False,
            "reboot_keeps_tick": True,
            "accepts_new_readout": False,
            "unsent_per_page": 1,
        },
    ],
    ids=["likeliest", "contrary", "stubborn"],
)
def test_the_report_names_the_switches_of_the_board_that_it_met(tmp_path, behaviour):
    with bench(tmp_path, **SMALL_PAGES, **behaviour) as rig, rig.open() as board:
        checks = check_hardware(board)
        assert not board.status().holds_data
    details = [check.detail for check in checks if check.outcome == "differs" and "--switch" in check.detail]
    named = {detail.split("--switch ")[1].split("=")[0].replace("-", "_") for detail in details}
    # Now and then the log stops at the very end of a page, and there is nothing to pad.
    assert named - {"pads_flushed_page"} == {*SMALL_PAGES, *behaviour} - {"pads_flushed_page"}
    assert any(check.outcome == "unknown" and "battery" in check.name for check in checks)
