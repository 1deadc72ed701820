#!/bin/sh
set -e

# dpkg says "configure" and the version that it replaces, if any. rpm counts the versions installed.
case "$1:${2:-}" in
configure: | 1:) upgrade=false ;;
configure:* | [2-9]:) upgrade=true ;;
*) exit 0 ;;
esac

data=/var/lib/auxdb

had_user=true
if ! getent passwd auxdb >/dev/null; then
	had_user=false
	getent group auxdb >/dev/null || groupadd --system auxdb
	useradd --system --gid auxdb --home-dir $data --no-create-home --shell /usr/sbin/nologin auxdb
fi

# An install after a purge looks like the first, but for the user and the directory. If that
# is empty, its disk may only be unmounted, and a new map would pass for the real one.
if $upgrade || [ -n "$(find $data/ -mindepth 1 -maxdepth 1 ! -name lost+found 2>/dev/null)" ]; then
	:
elif $had_user && { [ -e $data ] || [ -L $data ]; }; then
	echo "auxdb: $data holds no map. Mount its disk, or run 'auxdb init --data $data'." >&2
else
	install -d -o auxdb -g auxdb -m 700 $data
	auxdb init --data $data
fi

if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
	if $upgrade; then
		# Debian's wrapper obeys policy-rc.d.
		"$(command -v deb-systemd-invoke || echo systemctl)" try-restart auxdb.service || true
	fi
fi
