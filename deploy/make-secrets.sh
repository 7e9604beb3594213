#!/bin/sh
# Usage: deploy/make-secrets.sh [RIG...]
# Writes random passwords to .env, with a broker account for each rig named. The first rig ever named is
# the one that Compose runs. Run it again to add rigs; what is already in .env is kept.
set -eu
export LC_ALL=C
umask 077
file="$(dirname "$0")/../.env"

random() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }
get() { sed -n "s/^$1=//p" "$draft" | tail -n 1; }
put() {
    others=$(sed "/^$1=/d" "$draft")
    printf '%s\n' ${others:+"$others"} "$1=$2" >"$draft"
}
keep() { [ -n "$(get "$1")" ] || put "$1" "$2"; }

for rig in "$@"; do
    case $rig in
        operator | viewer)
            echo "The broker has an account called $rig already. Give the rig another name." >&2
            exit 2 ;;
        "" | [.-]* | *[!A-Za-z0-9._-]*) fits=no ;;
        *) [ ${#rig} -le 64 ] && fits=yes || fits=no ;;
    esac
    if [ $fits = no ]; then
        echo "Usage: $0 [RIG...]" >&2
        echo "A rig's name has up to 64 ASCII letters, digits, '-', '_' and '.', and starts with a letter or digit." >&2
        exit 2
    fi
done

draft=$(mktemp "$file.XXXXXX")
trap 'rm -f "$draft"' EXIT
[ ! -e "$file" ] || tr -d '\r' <"$file" >"$draft"

keep ATTBENCH_NAME "${1:-rig}"
for key in ATTBENCH_TOKEN GRAFANA_ADMIN_PASSWORD GRAFANA_SECRET_KEY OPERATOR_MQTT_PASSWORD VIEWER_MQTT_PASSWORD; do
    keep $key "$(random)"
done

own=$(get ATTBENCH_NAME)
accounts=$(get RIG_MQTT_ACCOUNTS)
for rig in "$own" "$@"; do
    case ,$accounts in
        *,"$rig":*) ;;
        *) accounts="${accounts:+$accounts,}$rig:$(random)" ;;
    esac
done
put RIG_MQTT_ACCOUNTS "$accounts"
put RIG_NAMES "$(echo "$accounts" | sed 's/:[^,]*//g')"
from_own=",$accounts"
from_own=${from_own#*,"$own":}
put ATTBENCH_MQTT_PASSWORD "${from_own%%,*}"

echo "The passwords are in .env. Rigs: $(get RIG_NAMES). Compose runs $own."
mv "$draft" "$file"
