# shellcheck shell=bash
# What the station's and the worker's installers share. Both roles use one program, user and settings file.
#
# An installer sets UNITS and USAGE, defines install_role and remove_role, then calls `main "$@"`.

SERVICE_USER=upright
PROGRAM=/opt/upright
SETTINGS=/etc/upright/config.toml
STATE=/var/lib/upright
UNIT_FOLDER=/etc/systemd/system
CHECKOUT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

ROOT=
PYTHON=python3
EXTRAS=
CHANGED=

fail() {
    echo "Error: $*" >&2
    exit 1
}

misused() {
    echo "Error: $*. See $0 --help." >&2
    exit 2
}

usage() {
    cat <<END
Usage: sudo $0 [--remove] [--extras LIST] [--python PROGRAM] [--root DIR]

$USAGE
Run it again from a newer checkout to upgrade.

  --remove          Remove the program and its units. $STATE and the settings stay.
  --extras LIST     Optional parts, such as ble or cluster,features, or none. An upgrade keeps the last choice.
  --python PROGRAM  Python 3.11 or later (default: python3).
  --root DIR        Install under DIR and start nothing, to prepare an image or to rehearse.
END
}

# Run a command only on the running system, never under --root.
live() {
    [[ -n $ROOT ]] || "$@"
}

# put MODE SOURCE TARGET: replace TARGET whole, and only if it differs.
put() {
    local target=$ROOT$3
    cmp --silent "$2" "$target" && return
    install -D --mode "$1" "$2" "$target.new"
    sync "$target.new"
    mv "$target.new" "$target"
    CHANGED=yes
}

need_packages() {
    if command -v dpkg >/dev/null && ! dpkg --status "$@" >/dev/null 2>&1; then
        live apt-get update -qq
        live env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@"
    fi
}

check_machine() {
    command -v "$PYTHON" >/dev/null || fail "$PYTHON is not installed. Install Python 3.11 or later."
    "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$PYTHON is older than 3.11. Name a newer one with --python."
    # uname would not do: a 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    [[ $(getconf LONG_BIT) == 64 ]] ||
        fail "This system is 32-bit, and pyarrow has no wheels for it. Install the 64-bit Raspberry Pi OS."
    live test -d /run/systemd/system ||
        fail "systemd is not running. Use pip to install Upright, and start it with --daemon."
}

# pip only warns of an extra that does not exist.
check_extras() {
    local extra known
    known=$(sed -n '/^\[project.optional-dependencies]/,/^\[/s/ = \[.*//p' "$CHECKOUT/pyproject.toml")
    for extra in ${EXTRAS//,/ }; do
        [[ $EXTRAS == none ]] || grep -qxF -- "$extra" <<<"$known" ||
            misused "$extra is not an extra. Choose from ble, cluster and features"
    done
}

# The service user's uid:gid, read under --root too.
service_ids() {
    { grep "^$SERVICE_USER:" "$ROOT/etc/passwd" || live getent passwd "$SERVICE_USER"; } | cut -d: -f3,4
}

# make_user [GROUP]: the service user and its state folder. GROUP is a further group that it joins.
make_user() {
    local prefix=(${ROOT:+--prefix "$ROOT"})
    mkdir -p "$ROOT/etc"
    [[ -e $ROOT/etc/passwd ]] || touch "$ROOT/etc/passwd" "$ROOT/etc/group"
    if [[ -z $(service_ids) ]]; then
        useradd "${prefix[@]}" --system --user-group --no-log-init --no-create-home \
            --home-dir "$STATE" --shell /usr/sbin/nologin "$SERVICE_USER"
    fi
    if (($#)); then
        grep -q "^$1:" "$ROOT/etc/group" || groupadd "${prefix[@]}" --system "$1"
        usermod "${prefix[@]}" --append --groups "$1" "$SERVICE_USER"
    fi
    mkdir -p "$ROOT$STATE"
    chown "$(service_ids)" "$ROOT$STATE"
    chmod 0750 "$ROOT$STATE"
}

# make_settings EXAMPLE: the first settings file. One that exists is never changed.
make_settings() {
    [[ -e $ROOT$SETTINGS ]] || put 0640 "$1" "$SETTINGS"
    chown "0:$(service_ids | cut -d: -f2)" "$ROOT$SETTINGS"
    chmod 0640 "$ROOT$SETTINGS"
}

release_name() {
    {
        echo "$EXTRAS"
        "$PYTHON" --version
        cd "$CHECKOUT" && find pyproject.toml deploy/versions.txt shared edge worker -type f -not -name '*.pyc' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c1-12
}

# Each release has its own environment. `current` moves only to one that starts and accepts the settings.
install_program() {
    local home=$ROOT$PROGRAM release previous versions
    [[ -n $EXTRAS || ! -f $home/current/extras ]] || EXTRAS=$(<"$home/current/extras")
    [[ $EXTRAS != none ]] || EXTRAS=
    release=release-$(release_name)
    previous=$(readlink "$home/current" || true)
    if [[ ! -f $home/$release/extras ]]; then
        echo "Installing the program in $PROGRAM/$release"
        need_packages python3-venv
        [[ ,$EXTRAS, != *,ble,* ]] || need_packages build-essential libbluetooth-dev libboost-dev
        "$PYTHON" -m venv --clear "$home/$release"
        # As variables, the pinned versions reach pip's build environments too. A URL survives spaces.
        versions=$("$PYTHON" -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' \
            "$CHECKOUT/deploy/versions.txt")
        # Debian 13 keeps /tmp in memory, of which a Pi has little.
        TMPDIR=${TMPDIR:-/var/tmp} PIP_CONSTRAINT=$versions PIP_BUILD_CONSTRAINT=${PIP_BUILD_CONSTRAINT-$versions} \
            "$home/$release/bin/python" -m pip install --quiet --no-cache-dir "$CHECKOUT${EXTRAS:+[$EXTRAS]}" ||
            fail "pip could not install Upright. What was running is unchanged. If pip names a conflict with a" \
                "constraint, its index lacks that version of deploy/versions.txt for $("$PYTHON" --version)."
        sync --file-system "$home"
        echo "$EXTRAS" >"$home/$release/extras"
    fi
    "$home/$release/bin/python" -P -m upright --config "$ROOT$SETTINGS" config show >/dev/null ||
        fail "This version does not accept $SETTINGS. Correct it, then run this again."
    if [[ $previous != "$release" ]]; then
        ln -sfn "$release" "$home/next"
        mv --no-target-directory "$home/next" "$home/current"
        # The previous release stays: running processes still load modules from it.
        find "$home" -maxdepth 1 -name 'release-*' -not -name "$release" -not -name "$previous" \
            -exec rm -rf {} +
        CHANGED=yes
    fi
    put 0755 "$CHECKOUT/deploy/upright.sh" /usr/local/bin/upright
    ln -sfn upright "$ROOT/usr/local/bin/mp"
}

install_units() {
    local unit
    for unit in "${UNITS[@]}"; do
        put 0644 "$CHECKOUT/systemd/$unit" "$UNIT_FOLDER/$unit"
    done
    live systemctl daemon-reload
    systemctl ${ROOT:+--root "$ROOT"} --quiet enable "${UNITS[@]}"
    [[ -z $CHANGED ]] || live systemctl try-restart 'upright-*.service'
    live systemctl start "${UNITS[@]}"
}

remove_units() {
    local unit
    for unit in "${UNITS[@]}"; do
        [[ -e $ROOT$UNIT_FOLDER/$unit ]] || continue
        live systemctl stop "$unit"
        live systemctl reset-failed "$unit" 2>/dev/null || true # Else systemd lists it until the next boot.
        systemctl ${ROOT:+--root "$ROOT"} --quiet disable "$unit"
        rm "$ROOT$UNIT_FOLDER/$unit"
    done
    live systemctl daemon-reload
}

# The program stays while the other role still has a unit.
remove_program() {
    compgen -G "$ROOT$UNIT_FOLDER/upright-*.service" >/dev/null && return
    [[ $(readlink "$ROOT/usr/local/bin/mp") != upright ]] || rm "$ROOT/usr/local/bin/mp"
    rm -rf "$ROOT$PROGRAM" "$ROOT/usr/local/bin/upright"
}

main() {
    local remove=
    while (($#)); do
        case $1 in
        --root | --python | --extras) [[ -n ${2:-} ]] || misused "$1 needs a value" ;;&
        --root) ROOT=$(realpath --canonicalize-missing "$2") && shift ;;
        --python) PYTHON=$2 && shift ;;
        --extras) EXTRAS=$2 && shift ;;
        --remove) remove=yes ;;
        -h | --help) usage && exit ;;
        *) misused "$1 is not an option" ;;
        esac
        shift
    done
    check_extras
    ((EUID == 0)) || fail "This needs root. Run it with sudo."
    umask 022
    if [[ -n $remove ]]; then
        remove_units
        remove_role
        remove_program
        echo "Removed. Recordings and other state are still in $STATE, and the settings in $SETTINGS."
    else
        check_machine
        install_role
        echo "Installed. Next: sudo upright config edit, sudo systemctl restart ${UNITS[0]}, sudo upright doctor."
    fi
}
