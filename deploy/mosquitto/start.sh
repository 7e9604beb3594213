#!/bin/sh
# Hashes the accounts in the environment into the working directory, then starts the broker.
set -eu
umask 077
here=$(dirname "$0")

{
    echo "operator:${OPERATOR_MQTT_PASSWORD:?}"
    echo "viewer:${VIEWER_MQTT_PASSWORD:?}"
    echo "${RIG_MQTT_ACCOUNTS:?}" | tr , '\n'
} >passwords
mosquitto_passwd -U passwords
# A copy, because Mosquitto wants to own this file and the mounted one is the host's.
cat "$here/acl" >acl
# For the health check: on its command line, the password would show in the host's process list.
printf '%s\n' "-u viewer" "-P $VIEWER_MQTT_PASSWORD" >mosquitto_sub

exec mosquitto -c "$here/mosquitto.conf"
