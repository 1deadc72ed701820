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

# Stripe 300 files over four devices, and swap device 2 for an empty one.
mkdir dev1 dev2 dev3 dev4 originals
drill fill 300
rm -r dev2 && mkdir dev2
drill verify && exit 1

# Users go on creating and deleting files, while two agents take half each.
drill churn 2 & users=$!
low=(low --container 2 --upto 4700000000000000:7fffffffffffffff)
high=(high --container 2 --from 4700000000000000:8000000000000000)
auxdb sweep run "${low[@]}" --page 25 --rate 150 --one-pass -- drill rebuild & agent=$!
auxdb sweep run "${high[@]}" --page 25 --rate 150 --one-pass -- drill rebuild
wait $agent

# Hold the writers, and catch up with what they did.
kill $users && wait $users
auxdb sweep list
auxdb sweep run "${low[@]}" -- drill rebuild
auxdb sweep run "${high[@]}" -- drill rebuild

# Compare every file byte for byte, and forget the sweeps.
drill verify
auxdb sweep stop low
auxdb sweep stop high
