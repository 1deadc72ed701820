#!/bin/sh
set -e

# Only a removal stops the daemon. An upgrade restarts it once the new one is in place.
case "$1" in
remove | 0) ;;
*) exit 0 ;;
esac

if [ -d /run/systemd/system ]; then
	"$(command -v deb-systemd-invoke || echo systemctl)" stop auxdb.service || true
fi
if command -v systemctl >/dev/null; then
	systemctl --quiet --no-reload disable auxdb.service || true
fi
