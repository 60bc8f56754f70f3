name: mcptt-bridge
version: ${VERSION}
arch: ${ARCH}
section: comm
maintainer: The mcptt-bridge authors
homepage: https://github.com/mcptt-bridge/mcptt-bridge
license: Apache-2.0
description: |-
  Gateway between MCPTT networks and browser consoles
  Connects dispatchers' browsers and native clients to mission critical
  push-to-talk (3GPP TS 24.379 and TS 24.380), with speech and floor control.
depends:
  - adduser
  - libc6
  - libopus0
  - libopencore-amrwb0
  - libvo-amrwbenc0
recommends:
  - ca-certificates
contents:
  - src: dist/stage/bin/*
    dst: /usr/bin/
  - src: dist/stage/mcptt-gateway.service
    dst: /lib/systemd/system/mcptt-gateway.service
  - src: dist/stage/config/site.yaml
    dst: /etc/mcptt-bridge/gateway.yaml
    type: config|noreplace
  - src: dist/stage/config/*
    dst: /usr/share/mcptt-bridge/
  - src: dist/stage/docs
    dst: /usr/share/doc/mcptt-bridge/docs
    type: tree
  - src: dist/stage/README.md
    dst: /usr/share/doc/mcptt-bridge/README.md
  - src: dist/stage/LICENSE
    dst: /usr/share/doc/mcptt-bridge/copyright
  - src: dist/stage/THIRD-PARTY-LICENSES
    dst: /usr/share/doc/mcptt-bridge/THIRD-PARTY-LICENSES
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
  postremove: packaging/postrm
