"""The worker's installer, run for real in a scratch root."""

from support.installer import install, needs_root_and_systemd, verify_units

UNIT = "upright-worker.service"


@needs_root_and_systemd
def test_it_installs_a_sound_unit_and_its_removal_keeps_the_state(tmp_path):
    assert "worker setup" in install("install-worker.sh", tmp_path).stdout
    assert (tmp_path / "etc/systemd/system/multi-user.target.wants" / UNIT).is_symlink()
    verify_units(tmp_path, UNIT)

    (tmp_path / "var/lib/upright/withdrawals.log").touch()
    install("install-worker.sh", tmp_path, "--remove")
    assert not (tmp_path / "etc/systemd/system" / UNIT).exists()
    assert not (tmp_path / "opt/upright").exists()
    assert (tmp_path / "var/lib/upright/withdrawals.log").exists()
