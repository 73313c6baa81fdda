"""Act 3: the worker publishes to an SMB share and to an NFS share, and outlives one being unmounted."""

import csv
import io
import json

from rehearsal.acts import lending, power_cut
from rehearsal.clinic import SETTINGS, STORE, Clinic, settings_text
from rehearsal.guest import Guest, wait_for
from rehearsal.host import expect, say
from rehearsal.image import SOURCE

_SAMBA = """
[global]
map to guest = bad user
interfaces = lo
bind interfaces only = yes
load printers = no
[results]
path = /srv/smb
guest ok = yes
read only = no
force user = upright
"""
_MOUNT_SMB = "mount -t cifs //127.0.0.1/results /mnt/smb -o guest,vers=3.1.1,uid=upright,gid=upright"
_MOUNT_NFS = "mount -t nfs -o vers=4.2 127.0.0.1:/srv/nfs /mnt/nfs"


def play(clinic: Clinic) -> None:
    guest = clinic.guest
    guest.run("systemctl stop upright-screen upright-station")  # They would only slow the worker.
    # The bare mount points are writable too, so only the worker's own care keeps it out of them.
    guest.run("install -d -o upright -g upright /srv/smb /srv/nfs /mnt/smb /mnt/nfs /srv/later")
    guest.write("/etc/samba/smb.conf", _SAMBA)
    guest.write("/etc/exports", "/srv/nfs 127.0.0.1(rw,no_subtree_check)\n")
    guest.write("/etc/nfs.conf.d/quick.conf", "[nfsd]\ngrace-time=10\nlease-time=10\n")

    # Each share gets one recording, because an analysis takes minutes here.
    guest.run(f"mv {STORE}/{power_cut.RECORDING_ID}.zip /srv/later; systemctl start smbd; {_MOUNT_SMB}")
    _set_up(guest, "/mnt/smb")
    guest.run(f"{SOURCE}/deploy/install-worker.sh")
    _expect_published(guest, "/srv/smb", lending.RECORDING_ID)
    guest.run(f"systemctl stop upright-worker; mv {STORE}/{lending.RECORDING_ID}.zip /srv/later")

    guest.run(f"umount /mnt/smb; systemctl stop smbd; systemctl start nfs-server; {_MOUNT_NFS}")
    _set_up(guest, "/mnt/nfs")
    guest.run("systemctl start upright-worker")
    wait_for("the front page", lambda: guest.attempt("test -e /srv/nfs/index.html")[0] == 0, every_s=3)
    guest.run(f"umount --lazy /mnt/nfs; mv /srv/later/{power_cut.RECORDING_ID}.zip {STORE}")
    wait_for("the worker to miss the share", lambda: "mounted" in str(_status(guest)["problems"]))
    expect(not guest.run("ls -A /mnt/nfs"), "The worker wrote into the bare mount point.")
    say("  the worker says that the share is away, and has written nothing in its place")
    guest.run(_MOUNT_NFS)
    _expect_published(guest, "/srv/nfs", power_cut.RECORDING_ID)
    expect(not (problems := _status(guest)["problems"]), f"The worker still reports {problems}.")
    clinic.expect_sound_units()
    guest.run("systemctl stop upright-worker; umount /mnt/nfs; systemctl stop nfs-server")


def _set_up(guest: Guest, out: str) -> None:
    guest.write(SETTINGS, settings_text(more=f'[worker]\nout = "{out}"\npoll_interval_s = 10\njobs = 1\n'))
    guest.run("upright worker setup")


def _status(guest: Guest) -> dict:
    return json.loads(guest.attempt("upright worker status --json")[1])


def _expect_published(guest: Guest, served: str, recording_id: str) -> None:
    """Look in the server's own folder, which only the share leads to."""
    listed = f"grep -q {recording_id} {served}/daily.csv"
    wait_for(f"{recording_id} in {served}", lambda: guest.attempt(listed)[0] == 0, every_s=5)
    days = list(csv.DictReader(io.StringIO(guest.run(f"cat {served}/daily.csv").lstrip("\ufeff"))))
    expect({day["recording_id"] for day in days} == {recording_id}, f"daily.csv holds {days}.")
    guest.run(f"test -s {served}/{recording_id}/report.html")
    guest.run(f"cmp {STORE}/{recording_id}.zip $(find {served}/_archives -name '{recording_id}*.zip')")
    say(f"  {recording_id} is published in {served}")
