# The shared library's package, for nfpm. Its name ends in the soname's number.
name: libauxdb1
arch: ${ARCH}
version: ${VERSION}
release: ${PACKAGE_RELEASE}
maintainer: ${PACKAGE_MAINTAINER}
section: libs
priority: optional
description: |-
  client library of auxdb, an index for striped object stores
  With it, programs in C write and scan records, and work on sweeps.
  This package has the shared library.
depends: ["libc6 (>= ${GLIBC})"]

contents:
  - {src: runtime, dst: "${LIBDIR}", type: tree, expand: true}
  - {src: copyright, dst: /usr/share/doc/libauxdb1/copyright}
  - {src: libauxdb1.changelog.gz, dst: /usr/share/doc/libauxdb1/changelog.Debian.gz}

deb:
  triggers:
    activate_noawait: [ldconfig]
