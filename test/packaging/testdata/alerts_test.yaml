# For `promtool test rules`.
rule_files: [../../../packaging/alerts.yaml]

tests:
  - name: a healthy gateway beside another job that is not
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'up{job="node", instance="other"}', values: 0x60}
      - {series: 'process_open_fds{job="node", instance="other"}', values: 99x60}
      - {series: 'process_max_fds{job="node", instance="other"}', values: 100x60}
      - {series: 'process_open_fds{job="mcptt", instance="gw"}', values: 79x60}
      - {series: 'process_max_fds{job="mcptt", instance="gw"}', values: 100x60}
      - {series: 'process_start_time_seconds{job="mcptt", instance="gw"}', values: 1x9 2x50}
      - {series: 'mcptt_emergencies_waiting{job="mcptt", instance="gw", plugin="participating", overdue="false"}', values: 1x60}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", reason="sip_malformed"}', values: 0+9x60}
      - {series: 'mcptt_next_hop_up{job="mcptt", instance="gw", plugin="participating", next_hop="a"}', values: 1x13 0 0 1x40}
      - {series: 'mcptt_console_certificate_expiry_timestamp_seconds{job="mcptt", instance="gw", plugin="participating"}', values: 700000x60}
      - {series: 'mcptt_calls_total{job="mcptt", instance="gw", direction="incoming", outcome="rejected"}', values: 0+50x60}
      - {series: 'mcptt_calls_total{job="mcptt", instance="gw", direction="outgoing", outcome="rejected"}', values: 0+1x60}
      - {series: 'mcptt_calls_total{job="mcptt", instance="gw", direction="outgoing", outcome="left"}', values: 0+4x60}
      - {series: 'mcptt_calls_total{job="mcptt", instance="quiet", direction="outgoing", outcome="rejected"}', values: 0x9 2x50}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []

  - name: an emergency is acknowledged late
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'mcptt_emergencies_waiting{job="mcptt", instance="gw", plugin="participating", overdue="true"}', values: 0x4 1 1 0x50}
      - {series: 'mcptt_emergencies_overdue_total{job="mcptt", instance="gw", plugin="participating", type="alert"}', values: 0x4 1x55}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="McpttEmergencyUnacknowledged"}', value: 1}
          - {labels: '{alertname="McpttEmergencyWasMissed"}', value: 1}
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="McpttEmergencyWasMissed"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples: []

  - name: a single drop of each kind
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="sip_emergency_refused"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="alert_unsent"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="xml_emergency"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="message_undelivered"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="media_no_port"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="media_no_port_urgent"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="media_no_descriptor"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="media_no_descriptor_urgent"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="http_no_descriptor"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="sip_accept_failed"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="state_unwritten"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="record_unwritten"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="record_backlog"}', values: 0x4 1x55}
      - {series: 'mcptt_drops_total{job="mcptt", instance="gw", plugin="participating", reason="user_left_out"}', values: 0x4 1x55}
      - {series: 'mcptt_hosted_left_out_total{job="mcptt", instance="gw", plugin="controlling", cause="ports"}', values: 0x4 1x55}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="McpttEmergencyUndelivered"}', value: 4}
          - {labels: '{alertname="McpttOutOfPorts"}', value: 2}
          - {labels: '{alertname="McpttOutOfDescriptors"}', value: 4}
          - {labels: '{alertname="McpttStateUnwritten"}', value: 1}
          - {labels: '{alertname="McpttRecordsUnwritten"}', value: 2}
          - {labels: '{alertname="McpttUsersLeftOut"}', value: 2}
      - expr: *firing
        eval_time: 25m
        exp_samples: []

  - name: the gateway stops
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x4 0x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="McpttGatewayDown"}', value: 1}

  - name: the job has another name
    interval: 1m
    input_series:
      - {series: 'up{job="gateway", instance="gw"}', values: 1x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="McpttGatewayNotMonitored"}', value: 1}

  - name: processes restart
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'process_start_time_seconds{job="mcptt", instance="gw"}', values: 1+60x9}
      - {series: 'process_start_time_seconds{job="mcptt", instance="gw", plugin="participating"}', values: 1+60x9}
      - {series: 'mcptt_plugin_up{job="mcptt", instance="gw", plugin="participating"}', values: 1x4 0x9}
      - {series: 'mcptt_plugin_restarts_total{job="mcptt", instance="gw", plugin="participating"}', values: 0x4 1+1x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="McpttGatewayRestarting"}', value: 1}
          - {labels: '{alertname="McpttPluginDown"}', value: 1}
          - {labels: '{alertname="McpttPluginRestarted"}', value: 1}

  - name: a reload is refused, and much later one is applied
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'mcptt_config_last_reload_successful{job="mcptt", instance="gw"}', values: 1 0x50 1x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 50m
        exp_samples:
          - {labels: '{alertname="McpttReloadRefused"}', value: 1}
      - expr: *firing
        eval_time: 53m
        exp_samples: []

  - name: the server goes away
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'mcptt_next_hop_up{job="mcptt", instance="gw", plugin="participating", next_hop="a"}', values: 1 0x9}
      - {series: 'mcptt_server_up{job="mcptt", instance="gw", plugin="participating", server="s"}', values: 1 0x9}
      - {series: 'mcptt_calls_total{job="mcptt", instance="gw", direction="outgoing", outcome="rejected"}', values: 0+2x9}
      - {series: 'mcptt_calls_total{job="mcptt", instance="gw", direction="outgoing", outcome="left"}', values: 0+1x9}
      - {series: 'mcptt_calls_total{job="mcptt", instance="gw", direction="incoming", outcome="fault"}', values: 0+2x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="McpttNextHopDown"}', value: 1}
          - {labels: '{alertname="McpttServerUnreachable"}', value: 1}
          - {labels: '{alertname="McpttCallsFailing"}', value: 1}
          - {labels: '{alertname="McpttCallsCutOff"}', value: 1}

  - name: keys and descriptors run out
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'mcptt_key_problems{job="mcptt", instance="gw", plugin="participating", kind="missing"}', values: 1x20}
      - {series: 'mcptt_key_problems{job="mcptt", instance="gw", plugin="participating", kind="ending"}', values: 1x20}
      - {series: 'mcptt_key_problems{job="mcptt", instance="gw", plugin="participating", kind="source"}', values: 1x20}
      - {series: 'process_open_fds{job="mcptt", instance="gw", plugin="participating"}', values: 81x20}
      - {series: 'process_max_fds{job="mcptt", instance="gw", plugin="participating"}', values: 100x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="McpttKeyMissing"}', value: 1}
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="McpttKeyMissing"}', value: 1}
          - {labels: '{alertname="McpttKeysRunningOut"}', value: 1}
          - {labels: '{alertname="McpttKeySourceFailing"}', value: 1}
          - {labels: '{alertname="McpttDescriptorsRunningOut"}', value: 1}

  - name: a certificate enters its last day
    interval: 1m
    input_series:
      - {series: 'up{job="mcptt", instance="gw"}', values: 1x60}
      - {series: 'mcptt_console_certificate_expiry_timestamp_seconds{job="mcptt", instance="gw", plugin="participating"}', values: 88200x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="McpttConsoleCertificateExpiring"}', value: 1}
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="McpttConsoleCertificateAlmostExpired"}', value: 1}
