#!/usr/bin/env bash
# Runs a command on this machine, with the signature of Kaldi's run.pl: run.sh LOG COMMAND...
set -euo pipefail
log=$1
shift
mkdir -p "$(dirname "$log")"
"$@" >"$log" 2>&1
