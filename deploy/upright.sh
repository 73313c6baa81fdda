#!/bin/sh
# Installed as /usr/local/bin/upright. Commands that touch the daemons' state run as the daemons' user, with
# their settings, so that they take the same locks and leave no file that a daemon cannot change.
set -eu

python=/opt/upright/current/bin/python
settings=/etc/upright/config.toml

become_service_user() {
    for option in "$@"; do
        case $option in
        --bluetooth | --ble) # A scan needs a raw socket. The daemons never get one.
            exec sudo setpriv --reuid upright --regid upright --init-groups --reset-env \
                --inh-caps +net_raw --ambient-caps +net_raw /usr/local/bin/upright "$@"
            ;;
        esac
    done
    exec sudo --user upright -- /usr/local/bin/upright "$@"
}

previous=
for word in "$@"; do
    if [ "$previous" = --config ]; then
        previous=
        continue
    fi
    previous=$word
    case $word in
    station | metawear | worker | doctor)
        [ "$(id -un)" = upright ] || become_service_user "$@"
        export STATE_DIRECTORY=/var/lib/upright
        umask 027
        break
        ;;
    -*) ;;
    *) break ;;
    esac
done

if [ -r "$settings" ]; then
    export UPRIGHT_CONFIG="${UPRIGHT_CONFIG:-$settings}"
fi
exec "$python" -P -m upright "$@"
