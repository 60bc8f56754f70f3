sip:
  listen: udp://127.0.0.1:5060
  trusted: 127.0.0.1
admin:
  listen: 127.0.0.1:9090

plugins:
  - name: duty
    command: ./plugin
    config:
      numbers: [sip:duty@example.org, sip:4711@example.org]
      to: sip:dana@example.org
