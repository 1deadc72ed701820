# The package for building against libauxdb, for nfpm.
name: libauxdb-dev
arch: ${ARCH}
version: ${VERSION}
release: ${PACKAGE_RELEASE}
maintainer: ${PACKAGE_MAINTAINER}
section: libdevel
priority: optional
description: |-
  client library of auxdb - development files
  With it, programs in C write and scan records, and work on sweeps.
  This package has the header, the static library and an example.
depends: ["libauxdb1 (= ${VERSION}-${PACKAGE_RELEASE})", libc6-dev | libc-dev]

contents:
  - {src: library/usr, dst: /usr, type: tree}
  - {src: ioservice.c, dst: /usr/share/doc/libauxdb-dev/examples/ioservice.c}
  - {src: copyright, dst: /usr/share/doc/libauxdb-dev/copyright}
  - {src: libauxdb-dev.changelog.gz, dst: /usr/share/doc/libauxdb-dev/changelog.Debian.gz}
