#!/bin/sh
set -e

# The map stays, after a purge too, and so does the user who owns it.
if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
fi
