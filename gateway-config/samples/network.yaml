# A gateway on a public address, as a participating function of an MCPTT network.
# Dispatchers sign in by OpenID Connect. Replace the addresses, and supply the
# certificate and the secrets.
version: 1

log:
  format: json

sip:
  listen:
    - udp://192.0.2.10:5060
    - tcp://192.0.2.10:5060
  # The SIP core, which vouches for radios.
  trusted: [192.0.2.20, 192.0.2.21]

plugins:
  - name: participating
    config:
      uri: sip:participating@pf.example.org
      upstream:
        uri: sip:controlling@cf.example.org
        # The second is used while the first does not answer OPTIONS.
        next_hop: [tcp://192.0.2.30:5060, tcp://192.0.2.31:5060]
      radios:
        next_hop: udp://192.0.2.20:5060
      media:
        address: 192.0.2.10
      records:
        file: /var/log/mcptt-bridge/calls.jsonl
      console:
        listen: 0.0.0.0:443
        public_url: https://console.example.org
        tls: {cert: console.crt, key: console.key}
        webrtc: 0.0.0.0:8189
        ice_tcp: 0.0.0.0:8189 # For browsers whose UDP is blocked.
        advertise: 198.51.100.10 # The address outside NAT.
        oidc:
          issuer: https://id.example.org
          client_id: mcptt-console
          client_secret: {env: OIDC_CLIENT_SECRET}
      groups:
        - {id: "sip:fire@example.org", name: Fire, priority: 10}
        - {id: "sip:ops@example.org", name: Operations, type: chat}
      users:
        - id: sip:north@example.org # The provider's claim mcptt_id.
          public_id: sip:north@ims.example.org
          name: Control North
          groups: &all [sip:fire@example.org, sip:ops@example.org]
          rights: {preempt: true, forced_answer: true}
        - id: sip:observer@example.org
          public_id: sip:observer@ims.example.org
          groups: *all
          rights: {receive_only: true, private_calls: false, emergency: false}
