#!/bin/sh
# Appends each message to a file, as one line of JSON. The cursor lets it catch up on what came while it was stopped.
set -eu
log=${1:-taps.jsonl}

# A message reaches the program on standard input only, so nothing that a phone sends is ever run.
exec llcpd listen --cursor "$log.cursor" --exec tee -- -a "$log"
