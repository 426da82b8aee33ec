#!/usr/bin/env bash
# make_venv.sh DIR EXTRAS: installs this checkout into a venv, unless that is already done.
set -euo pipefail
venv=$1 extras=$2
root=$(cd "$(dirname "$0")/../.." && pwd)
stamp=$venv/installed-$extras
if [ ! -e "$stamp" ] || [ "$root/pyproject.toml" -nt "$stamp" ]; then
  [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
  "$venv/bin/pip" install --quiet --no-compile --editable "${root}[$extras]"
  touch "$stamp"
fi
