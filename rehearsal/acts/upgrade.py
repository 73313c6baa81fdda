"""Act 4: upgrade from the release with a download in the spool, and then remove."""

from rehearsal.acts.power_cut import expect_every_sample_once, lent_elsewhere, slow_down_after
from rehearsal.clinic import SETTINGS, Clinic, settings_text
from rehearsal.host import expect, say
from rehearsal.image import RELEASE, RELEASED_ENVIRONMENT, RELEASED_SOURCE, SOURCE

_STATE = "/var/lib/upright"
_INSTALLED_IN = "/opt /usr/local /etc/udev /etc/systemd"


def play(clinic: Clinic) -> None:
    guest = clinic.guest
    # Each installer finds the folder that its pip made when the disk was built, and does all the rest.
    guest.run("systemctl stop 'upright-*'; mkdir /opt/today; mv /opt/upright/release-* /opt/today")
    guest.run(f"{SOURCE}/deploy/install-worker.sh --remove; {SOURCE}/deploy/install-station.sh --remove")
    guest.run(f"rm -r {_STATE}; mkdir /opt/upright; mv {RELEASED_ENVIRONMENT}/release-* /opt/upright")
    guest.write(SETTINGS, settings_text())
    guest.run(f"{RELEASED_SOURCE}/deploy/install-station.sh")
    released = _running_release(clinic)

    sensor, wear = lent_elsewhere(clinic, "BHC0512-1", "D020")
    whole = sensor.entries
    clinic.plug(0, sensor)
    slow_down_after(sensor, 0.4)
    clinic.unplug(0)
    clinic.wait_for_stage(0, "cut_short")
    expect(sensor.entries, "The download ended before the upgrade.")
    say(f"  {RELEASE} has {whole - sensor.entries:,} of {whole:,} entries in its spool")

    guest.run(f"mv /opt/today/release-* /opt/upright; {SOURCE}/deploy/install-station.sh --extras ble")
    expect(_running_release(clinic) != released, "The release is still running.")
    clinic.photograph("4-upgraded", "cut_short")
    clinic.plug(0, sensor)
    clinic.wait_for_stage(0, "safe_to_unplug")
    expect_every_sample_once(clinic.fetch_archive("END012-BHC0512-1-D020"), wear)
    clinic.unplug(0)
    clinic.expect_sound_units()

    kept = guest.run(f"find {_STATE}/station/ledger/known {SETTINGS} -type f | xargs sha256sum")
    guest.run(f"{SOURCE}/deploy/install-station.sh --remove")
    guest.output("sha256sum --check", kept.encode() + b"\n")
    left = guest.run("systemctl list-units --all --plain --no-legend 'upright*'; pgrep -a -u upright || true")
    left += guest.run(f"find {_INSTALLED_IN} -maxdepth 3 -name '*upright*' -not -name '*.service.d'")
    expect(not left, f"Removal left these: {left}")
    clinic.expect_sound_units()
    clinic.console.wait_for("login:")


def _running_release(clinic: Clinic) -> str:
    """Return the folder from which the station's process has loaded its libraries."""
    maps = "/proc/$(systemctl show --property=MainPID --value upright-station)/maps"
    return clinic.guest.run(f"grep --only-matching --max-count=1 'release-[0-9a-f]*' {maps}")
