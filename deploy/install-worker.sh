#!/usr/bin/env bash
set -euo pipefail
# shellcheck source=deploy/common.sh
source "$(dirname "$0")/common.sh"

USAGE="Install Upright's worker on a Debian or Ubuntu server that has the shared drive mounted."
UNITS=(upright-worker.service)

install_role() {
    need_packages sudo
    need_packages fonts-droid-fallback ||
        echo "Warning: without fonts-droid-fallback, figures show Chinese and Japanese names as boxes." >&2
    # shellcheck disable=SC2119  # The worker needs no further group.
    make_user
    make_settings "$CHECKOUT/deploy/config.example.toml"
    install_program
    install_units
    echo "Set store.url and worker.out, let the user $SERVICE_USER write there, then run: sudo upright worker setup"
}

remove_role() {
    rm -rf "$ROOT/var/cache/upright"
}

main "$@"
