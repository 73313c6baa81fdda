import configparser
import json
import os
import re
import shutil
import subprocess
import tomllib

import pytest

from support.installer import CHECKOUT, install, needs_root_and_systemd, verify_units
from upright_edge.sensor.usb import USB_ID

UNITS = ("upright-station.service", "upright-screen.service")
SCRIPT = "install-station.sh"
OTHER_SCRIPTS = ["deploy/console-font.sh"]
OTHER_SCRIPTS += [f"rehearsal/guest_files/{name}" for name in ("cable", "set-up", "warm-up")]


def snapshot(root):
    return {
        path: path.lstat().st_mtime_ns for path in root.rglob("*") if path.is_file() and not path.is_symlink()
    }


@pytest.fixture
def checkout(tmp_path):
    """A copy that the test may change, to stand for a newer version."""
    copy = tmp_path / "checkout"
    for name in ("shared", "edge", "worker", "deploy", "systemd"):
        shutil.copytree(CHECKOUT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, copy)
    return copy


@needs_root_and_systemd
def test_install_repeat_upgrade_and_remove_keep_recordings_and_settings(tmp_path, checkout):
    root = tmp_path / "root"
    settings, current = root / "etc/upright/config.toml", root / "opt/upright/current"
    install(SCRIPT, root, "--extras", "features", checkout=checkout)

    user = next(line.split(":") for line in (root / "etc/passwd").read_text().splitlines())
    state = (root / "var/lib/upright").stat()
    assert (user[0], user[-1]) == ("upright", "/usr/sbin/nologin")
    assert (state.st_uid, state.st_mode & 0o777) == (int(user[2]), 0o750)
    assert (settings.stat().st_gid, settings.stat().st_mode & 0o777) == (int(user[3]), 0o640)
    assert re.search(r"^dialout:.*:upright$", (root / "etc/group").read_text(), re.MULTILINE)
    assert sorted(os.listdir(root / "etc/systemd/system/multi-user.target.wants")) == sorted(UNITS)  # noqa: PTH208
    assert list(current.glob("lib/*/site-packages/upright_edge/screen/screen.tcss"))
    assert os.access(root / "usr/local/bin/mp", os.X_OK)
    verify_units(root, *UNITS)

    recording = root / "var/lib/upright/station/spool/pages.bin"
    recording.parent.mkdir(parents=True)
    recording.write_bytes(b"a week")
    settings.write_text('[station]\nname = "front desk"\n')
    before, first_release = snapshot(root), current.readlink()
    install(SCRIPT, root, checkout=checkout)
    assert snapshot(root) == before

    (checkout / "shared/upright/version.py").write_text('__version__ = "99.0"\n')
    settings.write_text("[station]\nwear_dais = 7\n")
    assert "does not accept" in install(SCRIPT, root, "--extras", "none", checkout=checkout, status=1).stderr
    assert current.readlink() == first_release
    settings.write_text('[station]\nname = "front desk"\n')
    install(SCRIPT, root, "--extras", "none", checkout=checkout)
    assert list(current.glob("lib/*/site-packages/upright-99.0.dist-info"))
    assert (current / "extras").read_text() == "\n"

    install(SCRIPT, root, "--remove", checkout=checkout)
    install(SCRIPT, root, "--remove", checkout=checkout)
    left = {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}
    assert {name for name in left if "upright" in name or name.endswith("mp")} == {
        "etc/upright/config.toml",
        "var/lib/upright/station/spool/pages.bin",
    }
    assert (recording.read_bytes(), "front desk" in settings.read_text()) == (b"a week", True)


@needs_root_and_systemd
def test_a_32_bit_system_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    (tmp_path / "getconf").write_text("#!/bin/sh\necho 32\n")
    (tmp_path / "getconf").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert "64-bit Raspberry Pi OS" in install(SCRIPT, tmp_path / "root", status=1).stderr
    assert not (tmp_path / "root").exists()


def test_a_wrong_option_is_a_usage_error(tmp_path):
    assert "--extras needs a value" in install(SCRIPT, tmp_path, "--extras", status=2).stderr


def test_a_misspelt_extra_is_refused_before_anything_is_written(tmp_path):
    assert "bel is not an extra" in install(SCRIPT, tmp_path, "--extras", "features,bel", status=2).stderr
    assert not list(tmp_path.iterdir())


def test_the_ble_extra_asks_only_for_what_upright_imports():
    extras = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert extras["ble"] == ["warble"]


def test_removal_clears_each_units_failure_while_systemd_still_knows_the_unit(tmp_path):
    (units := tmp_path / "units").mkdir()
    for name in UNITS:
        (units / name).touch()
    script = f"""source deploy/common.sh; UNITS=({" ".join(UNITS)}); UNIT_FOLDER=$1
        systemctl() {{ echo "$*"; }}; remove_units"""
    done = subprocess.run(["bash", "-ec", script, "-", units], cwd=CHECKOUT, capture_output=True, text=True)
    steps = [f"{step} {name}" for name in UNITS for step in ("stop", "reset-failed", "--quiet disable")]
    assert done.stdout.splitlines() == [*steps, "daemon-reload"]


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
def test_the_scripts_pass_shellcheck():
    subprocess.run(
        ["shellcheck", "-x", f"deploy/{SCRIPT}", "deploy/common.sh", "deploy/upright.sh", *OTHER_SCRIPTS],
        cwd=CHECKOUT,
        check=True,
    )


def test_the_station_unit_is_watched_and_can_still_reach_sensors_and_the_clock():
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(CHECKOUT / "systemd" / UNITS[0])
    service = unit["Service"]
    assert (service["Type"], service["Restart"], unit["Unit"]["StartLimitIntervalSec"]) == (
        "notify",
        "always",
        "0",
    )
    assert service.getint("WatchdogSec") > 0
    assert "AF_UNIX" in service["RestrictAddressFamilies"]
    assert not {"privatedevices", "protectclock"} & set(service)


@pytest.mark.parametrize(
    ("width", "height", "font"),
    [(1920, 1080, "32x16"), (1280, 720, "32x16"), (1024, 768, "24x12"), (640, 480, "16")],
)
def test_the_font_is_the_largest_that_leaves_the_screen_its_room(tmp_path, width, height, font):
    programs = {
        "setfont": f'echo "${{3#Lat15-TerminusBold}}" >{tmp_path}/font',
        "stty": f"IFS=x read -r h w <{tmp_path}/font; echo $(({height} / h)) $(({width} / ${{w:-8}}))",
    }
    for name, body in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    subprocess.run([CHECKOUT / "deploy/console-font.sh"], env={"PATH": tmp_path}, check=True)
    assert (tmp_path / "font").read_text().strip() == font


def test_the_udev_rule_names_the_sensor_that_the_station_looks_for():
    lines = (CHECKOUT / "deploy/70-upright-metawear.rules").read_text().splitlines()
    rules = [line for line in lines if not line.startswith("#")]
    assert len(rules) == 2
    for rule in rules:
        assert tuple(int(number, 16) for number in re.findall(r'id\w+}=="(\w+)"', rule)) == USB_ID
        assert 'ENV{ID_MM_DEVICE_IGNORE}="1"' in rule


def test_the_tailnet_policy_passes_its_own_tests():
    """A model of the few rules that we use. Tailscale runs the real tests when the policy is saved."""
    text = re.sub(
        r"^\s*//.*", "", (CHECKOUT / "deploy/tailscale-policy.hujson").read_text(), flags=re.MULTILINE
    )
    policy = json.loads(re.sub(r",(\s*[]}])", r"\1", text))

    def rules_between(rules, source, tag):
        names = {source} | {group for group, members in policy["groups"].items() if source in members}
        return [rule for rule in rules if names & set(rule["src"]) and tag in rule["dst"]]

    assert set(re.findall(r"tag:[a-z]+", text)) == set(policy["tagOwners"])
    for test in policy["tests"]:
        for target in test.get("accept", []) + test["deny"]:
            tag, _, port = target.rpartition(":")
            granted = any(
                f"tcp:{port}" in rule["ip"] for rule in rules_between(policy["grants"], test["src"], tag)
            )
            assert granted == (target not in test["deny"]), (test["src"], target)
    for test in policy["sshTests"]:
        for tag in test["dst"]:
            actions = {
                user: r["action"]
                for r in rules_between(policy["ssh"], test["src"], tag)
                for user in r["users"]
            }
            assert actions == {
                user: action for action in ("accept", "check") for user in test.get(action, [])
            }
    production = [rule for rule in policy["ssh"] if {"tag:station", "tag:worker"} & set(rule["dst"])]
    assert {rule["action"] for rule in production} == {"check"}


@pytest.mark.parametrize(
    ("user", "arguments", "expected"),
    [
        (
            "root",
            ["--debug", "station", "status"],
            "sudo --user upright -- /usr/local/bin/upright --debug station status",
        ),
        ("upright", ["metawear", "list"], "python -P -m upright metawear list /var/lib/upright"),
        (
            "root",
            ["--config", "a.toml", "metawear"],
            "sudo --user upright -- /usr/local/bin/upright --config a.toml metawear",
        ),
        (
            "root",
            ["metawear", "list", "--ble"],
            "sudo setpriv --reuid upright --regid upright --init-groups --reset-env --inh-caps +net_raw "
            "--ambient-caps +net_raw /usr/local/bin/upright metawear list --ble",
        ),
        ("root", ["analyze", "station"], "python -P -m upright analyze station"),
    ],
)
def test_the_wrapper_runs_only_the_daemons_commands_as_their_user(tmp_path, user, arguments, expected):
    wrapper = (CHECKOUT / "deploy/upright.sh").read_text().replace("/opt/upright/current/bin", str(tmp_path))
    programs = {"id": f"echo {user}", "sudo": 'echo sudo "$@"', "python": 'echo python "$@" $STATE_DIRECTORY'}
    for name, body in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    done = subprocess.run(
        ["/bin/sh", "-c", wrapper, "upright", *arguments],
        env={"PATH": tmp_path},
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == expected
