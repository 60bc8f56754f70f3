# A site with no MCPTT server: this gateway serves the consoles and hosts their calls.
#
# It runs as it stands, on this machine only. Nobody can sign in until you give
# a user below a password_hash. `mcptt-gateway check --config FILE` finds
# mistakes, and SIGHUP applies changes to users and groups without dropping a call.
version: 1

sip:
  # The two plugins reach each other here. Add an address for radios.
  listen:
    - udp://127.0.0.1:5060

admin:
  listen: 127.0.0.1:9090 # /healthz, /readyz, /metrics

plugins:
  # Serves the users: their consoles and their radios.
  - name: participating
    config:
      uri: sip:participating@site.example
      upstream:
        uri: sip:controlling@site.example
        next_hop: udp://127.0.0.1:5060
      media:
        address: 127.0.0.1 # For radios, an address that they can reach.
        ports: 20000-24999
      console:
        listen: 127.0.0.1:8080
        webrtc: 127.0.0.1:8189
        # For consoles on other machines, put these in place of the two lines above.
        # A browser gives the microphone only to a page that came by HTTPS.
        # listen: 0.0.0.0:8443
        # webrtc: 0.0.0.0:8189
        # certificate: {issuer: local, names: [dispatch.lan]}
      # records:
      #   file: /var/log/mcptt-bridge/calls.jsonl
      # To encrypt calls, remove the # from this section and from both `protect` lines.
      # Then run `mcptt-gateway keys --config FILE`. See docs/keys.md.
      # keys:
      #   dir: keys
      #   gms: sip:gms@site.example
      groups:
        - id: sip:dispatch@site.example
          name: Dispatch
          # protect: true
        - id: sip:operations@site.example
          name: Operations
          type: chat
      users:
        - id: sip:alice@site.example # Signs in as "alice".
          name: Alice
          # password_hash: "the output of mcptt-gateway hash-password"
          groups: [sip:dispatch@site.example, sip:operations@site.example]
          rights:
            preempt: true
        - id: sip:bob@site.example
          name: Bob
          # password_hash: "the output of mcptt-gateway hash-password"
          # sip_password: {file: bob.secret} # For a radio.
          groups: [sip:dispatch@site.example, sip:operations@site.example]

  # Hosts the calls: invites the members, grants the floor, relays speech.
  - name: controlling
    config:
      uri: sip:controlling@site.example
      participating:
        - uri: sip:participating@site.example
          next_hop: udp://127.0.0.1:5060
      media:
        address: 127.0.0.1
        ports: 25000-29999
      # A group is named in both plugins: above for its users, here for its calls.
      groups:
        - id: sip:dispatch@site.example
          # protect: true
          members: [sip:alice@site.example, sip:bob@site.example]
        - id: sip:operations@site.example
          type: chat
          members: [sip:alice@site.example, sip:bob@site.example]
