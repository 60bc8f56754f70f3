# Prometheus alert rules for mcptt-gateway. See "What to raise an alarm on" in docs/operations.md.
#
# They expect a scrape job whose name starts with "mcptt". A critical alert needs somebody now,
# and a warning needs somebody within the working day.
groups:
  - name: mcptt-emergencies
    rules:
      - alert: McpttEmergencyUnacknowledged
        expr: mcptt_emergencies_waiting{overdue="true"} > 0
        labels: {severity: critical}
        annotations:
          summary: An emergency on {{ $labels.instance }} is overdue, and no dispatcher has acknowledged it.
          remedy: Call the control room now. `mcptt-gateway status` shows who raised it, and which consoles are connected.

      - alert: McpttEmergencyWasMissed
        expr: sum without (type) (increase(mcptt_emergencies_overdue_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: No dispatcher acknowledged an emergency on {{ $labels.instance }} in time.
          remedy: Find the emergency in the log, and check that its group had a dispatcher with the sound on.

      - alert: McpttEmergencyUndelivered
        expr: increase(mcptt_drops_total{reason=~"sip_emergency_refused|alert_unsent|xml_emergency|message_undelivered"}[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: An emergency on {{ $labels.instance }} was turned away or not delivered ({{ $labels.reason }}).
          remedy: Find its sender in the log, and reach them in another way. Then run `mcptt-gateway doctor`.

  - name: mcptt-gateway
    rules:
      - alert: McpttGatewayDown
        expr: up{job=~"mcptt.*"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The gateway {{ $labels.instance }} does not answer Prometheus.
          remedy: Read `systemctl status mcptt-gateway`. If it runs, check that the scrape job has its admin.listen and admin.token.

      - alert: McpttGatewayNotMonitored
        expr: absent(up{job=~"mcptt.*"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Prometheus scrapes no gateway, so it cannot tell when one is down.
          remedy: Add a scrape job whose name starts with "mcptt", with each gateway's admin.listen as a target.

      - alert: McpttGatewayRestarting
        expr: changes(process_start_time_seconds{job=~"mcptt.*", plugin=""}[15m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: The gateway {{ $labels.instance }} keeps restarting, and drops its calls each time.
          remedy: Read why it stopped in `journalctl -u mcptt-gateway`, and check that the machine has enough memory.

      - alert: McpttPluginDown
        expr: mcptt_plugin_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.plugin }} plugin on {{ $labels.instance }} is not running.
          remedy: The log says why it does not start. `mcptt-gateway doctor` finds faults in its configuration.

      - alert: McpttPluginRestarted
        expr: increase(mcptt_plugin_restarts_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.plugin }} plugin on {{ $labels.instance }} died or hung, and its calls were dropped.
          remedy: Read the log from just before the restart, and check that the machine has enough memory.

      # A later reload that is applied ends the alert.
      - alert: McpttReloadRefused
        expr: mcptt_config_last_reload_successful == 0
        labels: {severity: warning}
        annotations:
          summary: The gateway {{ $labels.instance }} refused a reload, so your latest changes are not in force.
          remedy: Run `mcptt-gateway check`, correct what it reports, and reload again. Do so before the next restart.

  - name: mcptt-calls
    rules:
      - alert: McpttNextHopDown
        expr: mcptt_next_hop_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The next hop {{ $labels.next_hop }} does not answer {{ $labels.instance }}.
          remedy: Run `mcptt-gateway doctor`, and check that machine and the firewall in between.

      - alert: McpttServerUnreachable
        expr: mcptt_server_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The gateway {{ $labels.instance }} cannot reach {{ $labels.server }}, so users miss calls and emergencies.
          remedy: Tell the control room. `mcptt-gateway status` gives the cause, and `mcptt-gateway doctor` tests each next hop.

      # Incoming calls are left out, since a group's call is refused for each member who is not signed in.
      - alert: McpttCallsFailing
        expr: |
          sum without (outcome) (increase(mcptt_calls_total{direction="outgoing", outcome=~"rejected|refused"}[10m])) >= 5
          > 0.25 * sum without (outcome) (increase(mcptt_calls_total{direction="outgoing"}[10m]))
        labels: {severity: critical}
        annotations:
          summary: More than a quarter of the calls that users make on {{ $labels.instance }} fail.
          remedy: "`mcptt-gateway status` lists the latest failed calls, each with its cause."

      - alert: McpttCallsCutOff
        expr: sum without (direction, outcome) (increase(mcptt_calls_total{outcome=~"fault|unacknowledged"}[10m])) >= 5
        labels: {severity: warning}
        annotations:
          summary: Calls on {{ $labels.instance }} are ended by faults, or devices do not respond to them.
          remedy: "`mcptt-gateway status` lists the latest failed calls. Check the network to the devices that it names."

      - alert: McpttUsersLeftOut
        expr: |
          sum without (reason) (increase(mcptt_drops_total{reason="user_left_out"}[10m])) > 0
          or sum without (cause) (increase(mcptt_hosted_left_out_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A call on {{ $labels.instance }} went on without somebody who should be in it.
          remedy: The log says what was lacking. Raise that limit, or supply the port, codec library or key.

  - name: mcptt-keys
    rules:
      - alert: McpttKeyMissing
        expr: mcptt_key_problems{kind="missing"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The gateway {{ $labels.instance }} lacks a key, so some protected calls fail.
          remedy: "`mcptt-gateway status` names the key. Get it from the KMS, or run `mcptt-gateway keys` if the site makes its own."

      - alert: McpttKeysRunningOut
        expr: mcptt_key_problems{kind="ending"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A key on {{ $labels.instance }} runs out within keys.warn_before, and no new one has come.
          remedy: "`mcptt-gateway status` names the key. Get the next from the KMS, or run `mcptt-gateway keys` if the site makes its own."

      - alert: McpttKeySourceFailing
        expr: mcptt_key_problems{kind="source"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The gateway {{ $labels.instance }} cannot get new keys.
          remedy: "`mcptt-gateway status` says whether the KMS, the group management server or a file in keys.dir fails, and why."

      - alert: McpttConsoleCertificateExpiring
        expr: mcptt_console_certificate_expiry_timestamp_seconds - time() < 7 * 86400 >= 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The console's certificate on {{ $labels.instance }} expires in {{ $value | humanizeDuration }}.
          remedy: Replace the files in console.tls. If the gateway renews the certificate itself, `mcptt-gateway doctor` says why that fails.

      - alert: McpttConsoleCertificateAlmostExpired
        expr: mcptt_console_certificate_expiry_timestamp_seconds - time() < 86400
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The console's certificate on {{ $labels.instance }} has less than a day left. Without it no console can connect.
          remedy: Replace the files in console.tls. If the gateway renews the certificate itself, `mcptt-gateway doctor` says why that fails.

  - name: mcptt-resources
    rules:
      - alert: McpttDescriptorsRunningOut
        expr: process_open_fds{job=~"mcptt.*"} / process_max_fds > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A process of the gateway {{ $labels.instance }} uses over 80% of its file descriptors.
          remedy: Raise LimitNOFILE with `systemctl edit mcptt-gateway`, and restart at a quiet time.

      - alert: McpttOutOfDescriptors
        expr: increase(mcptt_drops_total{reason=~"media_no_descriptor|media_no_descriptor_urgent|http_no_descriptor|sip_accept_failed"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The gateway {{ $labels.instance }} refuses calls or connections for want of file descriptors ({{ $labels.reason }}).
          remedy: Raise LimitNOFILE with `systemctl edit mcptt-gateway`, and restart. `mcptt-gateway doctor` says how many the limits need.

      - alert: McpttOutOfPorts
        expr: increase(mcptt_drops_total{reason=~"media_no_port|media_no_port_urgent"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.plugin }} plugin on {{ $labels.instance }} refuses calls for want of media ports ({{ $labels.reason }}).
          remedy: Widen its media.ports, open the new ports in the firewall, and restart.

      - alert: McpttStateUnwritten
        expr: increase(mcptt_drops_total{reason="state_unwritten"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The gateway {{ $labels.instance }} cannot write its state, so a restart would lose emergencies.
          remedy: Free some space on the disk of state_dir, and check that the gateway may write there. Do not restart until then.

      - alert: McpttRecordsUnwritten
        expr: increase(mcptt_drops_total{reason=~"record_unwritten|record_backlog"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The gateway {{ $labels.instance }} cannot write call records ({{ $labels.reason }}).
          remedy: Free some space on the disk of records.file, and check that the gateway may write there.
