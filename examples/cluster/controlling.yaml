# The controlling function. To it, Kamailio is one participating function.
version: 1

sip:
  listen: udp://127.0.10.20:5060
  trusted: 127.0.10.1
admin:
  listen: 127.0.10.20:9090

plugins:
  - name: controlling
    config:
      uri: sip:controlling@example.org
      participating:
        - uri: sip:participating@example.org
          next_hop: udp://127.0.10.1:5060
      media:
        address: 127.0.10.20
        codecs: [opus, AMR-WB]
      groups:
        - id: sip:fire@example.org
          members: [sip:dana@example.org, sip:morgan@example.org, sip:engine@example.org]
