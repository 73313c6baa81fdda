#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/common.sh
source "$(dirname "$0")/common.sh"

USAGE="Install Upright's station on 64-bit Raspberry Pi OS: the daemon, and the staff's screen on the monitor."
UNITS=(upright-station.service upright-screen.service)
UDEV_RULE=/etc/udev/rules.d/70-upright-metawear.rules
FONT_RULE=/etc/udev/rules.d/70-upright-console.rules
FONT_SCRIPT=/usr/local/libexec/upright-console-font
TMUX_SETTINGS=/etc/upright/tmux.conf

install_role() {
    need_packages tmux sudo kbd console-setup-linux
    make_user dialout
    make_settings "$CHECKOUT/deploy/config.example.toml"
    install_program
    put 0644 "$CHECKOUT/deploy/70-upright-metawear.rules" "$UDEV_RULE"
    put 0755 "$CHECKOUT/deploy/console-font.sh" "$FONT_SCRIPT"
    put 0644 "$CHECKOUT/deploy/70-upright-console.rules" "$FONT_RULE"
    put 0644 "$CHECKOUT/deploy/tmux.conf" "$TMUX_SETTINGS"
    live udevadm control --reload
    live udevadm trigger --subsystem-match=tty
    install_units
}

remove_role() {
    rm -f "$ROOT$UDEV_RULE" "$ROOT$FONT_RULE" "$ROOT$FONT_SCRIPT" "$ROOT$TMUX_SETTINGS"
    live udevadm control --reload
    live systemctl start getty@tty1.service
}

main "$@"
