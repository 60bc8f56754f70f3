# One node. Nodes differ only in their own address and in console.gateways.
version: 1

sip:
  listen: udp://@SELF@:5060
  trusted: [127.0.10.1, 127.0.10.2] # Kamailio
admin:
  listen: "@SELF@:9090"

plugins:
  - name: participating
    config:
      uri: sip:participating@example.org
      state_dir: state-@SELF@
      upstream:
        uri: sip:controlling@example.org
        # Kamailio's core address, which is thus the only one trusted as a controlling function.
        next_hop: udp://127.0.10.1:5060
      location:
        next_hop: udp://127.0.10.1:5060
        user: node
        password: { file: node.password }
      media:
        address: "@SELF@"
      console:
        listen: "@SELF@:8080"
        gateways: http://@OTHER@:8080
        token_key: { file: token.key }
      groups:
        - { id: "sip:fire@example.org", name: Fire }
      users:
        - id: sip:dana@example.org
          name: Dana
          groups: [sip:fire@example.org]
          tokens: ["@DANA_HASH@"]
        - id: sip:morgan@example.org
          name: Morgan
          groups: [sip:fire@example.org]
          tokens: ["@MORGAN_HASH@"]
        - id: sip:engine@example.org
          name: Engine
          groups: [sip:fire@example.org]
