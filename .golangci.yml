version: "2"

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - makezero
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - reassign
    - unconvert
    - wastedassign
  settings:
    # The direction of imports; see docs/architecture.md.
    depguard:
      rules:
        console-protocol:
          files: ["**/bridge/*.go", "**/bridge/internal/radio/**", "**/bridge/internal/mbms/**", "**/bridge/internal/call/**", "**/bridge/internal/upstream/**", "**/bridge/internal/emergency/**", "**/internal/controlling/**", "**/internal/function/**", "**/internal/directory/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol, desc: only bridge/internal/console speaks the console protocol}
        console:
          files: ["**/bridge/internal/console/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/radio, desc: consoles and radios meet only in package call}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/mbms, desc: only radios use bearers}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream, desc: clients reach servers through package call}
        radio:
          files: ["**/bridge/internal/radio/**", "**/bridge/internal/mbms/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/console, desc: consoles and radios meet only in package call}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream, desc: clients reach servers through package call}
        call:
          files: ["**/bridge/internal/call/**", "**/bridge/internal/upstream/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/console, desc: package call names no kind of client}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/radio, desc: package call names no kind of client}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/mbms, desc: package call knows only its Multicast interface}
        upstream:
          files: ["**/bridge/internal/upstream/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call, desc: upstream stands below call}
        emergency:
          files: ["**/bridge/internal/emergency/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/bridge, desc: the ledger stands below call and knows only its Owner interface}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/sip, desc: the ledger knows nothing of SIP}
        mcptt:
          files: ["**/internal/mcptt/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/console, desc: the shared terms belong to no protocol of ours}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/function, desc: a function stands on mcptt}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/gateway-config, desc: take settings as arguments}
        media:
          files: ["**/internal/media/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/gateway-config, desc: take settings as arguments}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/sip, desc: media knows nothing of SIP}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/mcptt, desc: media stands below mcptt}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/console, desc: media knows nothing of consoles}
        sip:
          files: ["**/internal/sip/**", "!$test"]
          deny:
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/mcptt, desc: sip knows nothing of MCPTT}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/mcpc, desc: sip knows nothing of MCPTT}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/statemachine, desc: sip knows nothing of MCPTT}
            - {pkg: github.com/mcptt-bridge/mcptt-bridge/internal/media, desc: sip knows nothing of media}
    nolintlint:
      require-explanation: true
      require-specific: true
    reassign:
      patterns: ["EOF", "Err.*"]
  exclusions:
    # Close, Flush and printing: errors that leave the caller nothing to do.
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
