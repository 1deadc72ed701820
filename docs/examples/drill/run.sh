#!/usr/bin/env bash
# The repair drill of docs/repair.md. It needs auxdb and drill on the PATH, and
# works in a temporary directory, with a daemon of its own.
set -euo pipefail

work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$work"' EXIT
cd "$work"
export AUXDB_DATA=$work/data AUXDB_SOCKET=$work/sock
auxdb serve 2>daemon.log &
until auxdb count &>/dev/null; do
	kill -0 $! && ((SECONDS < 60)) || { cat daemon.log >&2; exit 1; }
	sleep 0.05
done

# Stripe 300 files over seven devices, and swap device 2 for an empty one.
# Two more cobs of one file cannot be read, which is a loss too many.
mkdir dev{1..7} originals
drill fill 300
rm -r dev2 && mkdir dev2
gzip dev{1,3}/*:bad
drill verify && exit 1

# Four workers begin the repair.
auxdb sweep run disks --container 2 --workers 4 --worst-first --page 10 --rate 250 \
	--keep-going --attempts 2 --backoff 200ms -- drill rebuild & repair=$!
until [[ $(ls dev2) ]]; do kill -0 $repair; sleep 0.05; done

# Device 5 fails too, and joins. Users go on creating and deleting files.
mv dev5 broken && mkdir dev5
auxdb sweep join disks --container 5
drill churn 100 2 5

# The run exits 1, as it had to abandon a file.
wait $repair && exit 1
auxdb sweep failed disks

# Mend the cause, and try again.
gunzip dev{1,3}/*:bad.gz
auxdb sweep retry disks
auxdb sweep run disks -- drill rebuild

# Compare every byte of data and parity, and forget the sweep.
drill verify
auxdb sweep stop disks
