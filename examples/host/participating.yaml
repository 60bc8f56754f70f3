# What would stand under the plugin's `config:` in a gateway's file.
uri: sip:part@pf.example.org
pre_established_uri: sip:pre@pf.example.org
upstream:
  uri: sip:ctrl@cf.example.org
  next_hop: udp://127.0.0.1:5070
groups:
  - id: sip:fire@example.org
users:
  - id: sip:bob@example.org
    public_id: sip:bob@ims.example.org
    groups: [sip:fire@example.org]
