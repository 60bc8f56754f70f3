# The gateway's side of mcptt.cfg. Kamailio's own address is trusted with nothing.
sip:
  listen: udp://127.0.20.10:5062
  trusted: 127.0.20.3 # ACCESS, and only that
admin:
  listen: 127.0.20.10:9090

plugins:
  - name: participating
    config:
      uri: sip:part@pf.example.org
      pre_established_uri: sip:pre@pf.example.org
      upstream:
        uri: sip:ctrl@cf.example.org
        next_hop: udp://127.0.20.2:5060 # CORE, which is thus the only address trusted as a server
      radios:
        next_hop: udp://127.0.20.3:5060 # ACCESS, for a radio that is registered but has no session
      media:
        address: 127.0.20.10
      console:
        listen: 127.0.20.10:8080
        webrtc: 127.0.20.10:8189
      groups:
        - id: sip:fire@example.org
      users: # A public_id is the name of the account in Kamailio, at MCPTT_REALM.
        - { id: "sip:alice@example.org", public_id: "sip:alice@ims.example.org", groups: "sip:fire@example.org" }
        - { id: "sip:bob@example.org", public_id: "sip:bob@ims.example.org", groups: "sip:fire@example.org" }
