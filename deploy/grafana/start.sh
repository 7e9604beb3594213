#!/bin/sh
# Usage: start.sh FOLDER COMMAND...
# The MQTT data source cannot list topics, so the rigs' names are written into the dashboard's menu here.
set -eu
mkdir -p "$1"
sed "s/\"query\": \"rig\"/\"query\": \"${RIG_NAMES:?}\"/" "$(dirname "$0")/attbench.json" >"$1/attbench.json"
shift
exec "$@"
