# The daemon's package, for nfpm. .ci/package lays out the sources.
name: auxdb
arch: ${ARCH}
version: ${VERSION}
release: ${PACKAGE_RELEASE}
maintainer: ${PACKAGE_MAINTAINER}
section: database
priority: optional
description: |-
  durable, ordered index for striped object stores
  It maps a device and a file to the object that holds the file's data there,
  so that repair agents can walk the objects of a failed device.
  This package has the daemon, its command line and its systemd unit.

# /var/lib/auxdb is not listed, so that no removal can touch it.
contents:
  - {src: auxdb, dst: /usr/bin/auxdb}
  - {src: auxdb.default, dst: /etc/default/auxdb, type: config|noreplace}
  - {src: auxdb.service, dst: /lib/systemd/system/auxdb.service, packager: deb}
  - {src: auxdb.service, dst: /usr/lib/systemd/system/auxdb.service, packager: rpm}
  - {dst: /usr/share/auxdb, type: dir}
  - {src: alerts.yml, dst: /usr/share/auxdb/alerts.yml}
  - {src: man/*, dst: /usr/share/man/man1/}
  - {src: completion.bash, dst: /usr/share/bash-completion/completions/auxdb}
  - {src: completion.zsh, dst: /usr/share/zsh/vendor-completions/_auxdb, packager: deb}
  - {src: completion.zsh, dst: /usr/share/zsh/site-functions/_auxdb, packager: rpm}
  - {src: completion.fish, dst: /usr/share/fish/vendor_completions.d/auxdb.fish}
  - {src: manual, dst: /usr/share/doc/auxdb, type: tree}
  - {src: notices, dst: /usr/share/doc/auxdb/notices, type: tree}
  - {src: copyright, dst: /usr/share/doc/auxdb/copyright}
  - {src: auxdb.changelog.gz, dst: /usr/share/doc/auxdb/changelog.Debian.gz, packager: deb}
  - {src: auxdb.lintian, dst: /usr/share/lintian/overrides/auxdb, packager: deb}

scripts:
  postinstall: postinstall.sh
  preremove: preremove.sh
  postremove: postremove.sh

overrides:
  deb:
    depends: [passwd]
  rpm:
    depends: [/usr/sbin/useradd]

rpm:
  buildhost: localhost
