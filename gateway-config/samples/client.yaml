# A gateway in front of an MCPTT server that accepts only clients, such as
# VectorCore MCX (docs/interoperability.md). Each user who signs in is registered
# there in their own name. A reverse proxy on this machine ends TLS and passes
# /dispatch/ on.
version: 1

sip:
  listen: udp://192.0.2.10:5060

plugins:
  - name: participating
    config:
      uri: sip:gateway@console.example.org
      upstream:
        mode: client
        uri: sip:participating@mcptt.example.org
        next_hop: udp://192.0.2.30:5060
        # VectorCore overlooks an emergency in the standard form. Remove this for other servers.
        indicators: bare
        # It announces a patch only once, so a gateway that has restarted would refuse its calls.
        unlisted_groups: accept
        # It ends everybody's call when a former caller's leg is ended.
        older_leg: linger
      media:
        # It relays no speech between two legs on one address, so list one for each console.
        address: [192.0.2.10, 192.0.2.11]
      console:
        listen: 127.0.0.1:8080
        public_url: https://console.example.org/dispatch
        path_prefix: /dispatch
        trusted_proxies: 127.0.0.1
        webrtc: 192.0.2.10:8189
      groups:
        - {id: "sip:fire@example.org", name: Fire}
        - {id: "sip:ops@example.org", name: Operations, type: chat}
      # VectorCore needs each user's public_id to equal their id, which is the default.
      #
      # By default it asks for no credentials, so `client` is left out. To use one of its
      # keys, remove the # and set the variable in the gateway's environment.
      # - password is the SIP digest password. VectorCore never asks for one, but a SIP
      #   core in front of it may.
      # - access_token is needed if VectorCore has sip.auth.require_service_authorization.
      #   It is an ES256 JWT from the identity server that VectorCore trusts, with the
      #   user's id in the claim mcptt_id.
      users:
        - id: sip:north@example.org
          # password_hash: "the output of mcptt-gateway hash-password"
          groups: [sip:fire@example.org, sip:ops@example.org]
          # client:
          #   password: {env: NORTH_SIP_PASSWORD}
          #   access_token: {env: NORTH_ACCESS_TOKEN}
        - id: sip:south@example.org
          # password_hash: "the output of mcptt-gateway hash-password"
          groups: [sip:fire@example.org, sip:ops@example.org]
          # client:
          #   password: {env: SOUTH_SIP_PASSWORD}
          #   access_token: {env: SOUTH_ACCESS_TOKEN}
