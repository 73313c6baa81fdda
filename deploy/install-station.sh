#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/common.sh
source "$(dirname "$0")/common.sh"

USAGE="Install Upright's station on 64-bit Raspberry Pi OS: the daemon, and the staff's screen on the monitor."
UNITS=(upright-station.service upright-screen.service)
UDEV_RULE=/etc/udev/rules.d/70-upright-metawear.rules
TMUX_SETTINGS=/etc/upright/tmux.conf

install_role() {
    need_packages tmux sudo
    [[ ,$EXTRAS, != *,ble,* ]] || need_packages build-essential libbluetooth-dev libboost-dev python3-dev
    make_user dialout
    make_settings "$CHECKOUT/deploy/config.example.toml"
    # The vendor's C++, which the ble extra builds, trips a false warning in GCC 12.
    CXX="g++ -Wno-error=maybe-uninitialized" install_program
    put 0644 "$CHECKOUT/deploy/70-upright-metawear.rules" "$UDEV_RULE"
    put 0644 "$CHECKOUT/deploy/tmux.conf" "$TMUX_SETTINGS"
    live udevadm control --reload
    live udevadm trigger --subsystem-match=tty
    install_units
}

remove_role() {
    rm -f "$ROOT$UDEV_RULE" "$ROOT$TMUX_SETTINGS"
    live udevadm control --reload
    live systemctl start getty@tty1.service
}

main "$@"
