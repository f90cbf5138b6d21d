# The alerts on calls that are slow or stuck.
# Each series has one sample a minute, so "0+60x20" grows by one a second for 20 minutes.
rule_files: [../alerts.yml]
tests:
  - name: a slow backend is the cause, and the method says where its time goes
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x150
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+60x150
      - series: grpc_server_call_duration_sum{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+6x120 840+120x29
      - series: connect_admin_server_dependency_time_total{job="shop", instance="a", grpc_method="shop.Cart/Buy"}
        values: 0+3x120 450+90x29
      - series: connect_admin_client_calls_in_flight{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_target="bank", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x150
      - series: grpc_client_call_duration_count{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_status="OK", grpc_target="bank"}
        values: 0+60x150
      - series: grpc_client_call_duration_sum{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_status="OK", grpc_target="bank"}
        values: 0+3x120 450+90x29
    alert_rule_test:
      - alertname: ConnectMethodSlow
        eval_time: 120m
        exp_alerts: []
      - alertname: ConnectMethodSlow
        eval_time: 140m
        exp_alerts:
          - exp_labels: {
              severity: warning,
              finding: symptom,
              job: shop,
              grpc_method: shop.Cart/Buy,
            }
            exp_annotations:
              summary: shop.Cart/Buy takes 2s on average.
              description: That is over three times as long as an hour or two ago. It waits for backends 75% of that time.
      - alertname: ConnectBackendSlow
        eval_time: 140m
        exp_alerts:
          - exp_labels: {
              severity: warning,
              finding: cause,
              job: shop,
              grpc_method: pay.Bank/Charge,
              grpc_target: bank,
            }
            exp_annotations:
              summary: pay.Bank/Charge on bank takes 1.5s on average.
              description: That is over three times as long as an hour or two ago. Look at that backend.

  - name: a method that was always slow, and streams that last longer, are no alert
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x150
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+60x150
      - series: grpc_server_call_duration_sum{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+120x150
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Watch", connect_admin_kind="server_streaming", connect_admin_traffic="app"}
        values: 0x150
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Watch", grpc_status="OK"}
        values: 0+60x150
      - series: grpc_server_call_duration_sum{job="shop", instance="a", grpc_method="shop.Cart/Watch", grpc_status="OK"}
        values: 0+6x120 840+120x29
      - series: connect_admin_client_calls_in_flight{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_target="bank", connect_admin_kind="server_streaming", connect_admin_traffic="app"}
        values: 0x150
      - series: grpc_client_call_duration_count{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_status="OK", grpc_target="bank"}
        values: 0+60x150
      - series: grpc_client_call_duration_sum{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_status="OK", grpc_target="bank"}
        values: 0+6x120 840+120x29
    alert_rule_test:
      - alertname: ConnectMethodSlow
        eval_time: 140m
        exp_alerts: []
      - alertname: ConnectBackendSlow
        eval_time: 140m
        exp_alerts: []

  - name: handlers that never return are named, and a quiet stream is not
    interval: 1m
    input_series:
      - series: connect_admin_server_abandoned_handlers{job="shop", instance="a", grpc_method="shop.Cart/Buy"}
        values: 0+5x20
      - series: connect_admin_server_abandoned_handlers{job="shop", instance="a", grpc_method="shop.Cart/List"}
        values: 2x20
      - series: connect_admin_server_oldest_call_age{job="shop", instance="a", grpc_method="shop.Cart/Audit", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0+60x20
      - series: connect_admin_server_oldest_call_age{job="shop", instance="a", grpc_method="shop.Cart/Watch", connect_admin_kind="server_streaming", connect_admin_traffic="app"}
        values: 0+60x20
    alert_rule_test:
      - alertname: ConnectHandlersNotReturning
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, finding: cause, job: shop, grpc_method: shop.Cart/Buy }
            exp_annotations:
              summary: Handlers of shop.Cart/Buy run for over a minute, or after their callers have left.
              description: Pass context.signal to all that the handler waits for, and give its calls a deadline.
          - exp_labels: {
              severity: warning,
              finding: cause,
              job: shop,
              grpc_method: shop.Cart/Audit,
            }
            exp_annotations:
              summary: Handlers of shop.Cart/Audit run for over a minute, or after their callers have left.
              description: Pass context.signal to all that the handler waits for, and give its calls a deadline.

  - name: stalled readers, queued calls and silent connections are alerts once they last
    interval: 1m
    input_series:
      - series: connect_admin_server_stalled_readers{job="shop", instance="a", grpc_method="shop.Cart/Watch", connect_admin_traffic="app"}
        values: 0 3 0 0 3x16
      - series: connect_admin_client_queued_calls{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_target="bank"}
        values: 0 9 0 0 9x16
      - series: connect_admin_client_silent_connections{job="shop", instance="a", grpc_target="bank"}
        values: 0 1 0 0 1x16
    alert_rule_test:
      - alertname: ConnectReaderStalled
        eval_time: 5m
        exp_alerts: []
      - alertname: ConnectCallsQueued
        eval_time: 5m
        exp_alerts: []
      - alertname: ConnectConnectionSilent
        eval_time: 5m
        exp_alerts: []
      - alertname: ConnectReaderStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {
              severity: warning,
              finding: cause,
              job: shop,
              grpc_method: shop.Cart/Watch,
            }
            exp_annotations:
              summary: Callers have stopped reading 3 of the calls to shop.Cart/Watch.
              description: Run `connect-admin TARGET doctor` for their addresses.
      - alertname: ConnectCallsQueued
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, finding: cause, job: shop, grpc_target: bank }
            exp_annotations:
              summary: The stream limit of bank holds up 9 of the calls to it.
              description: Raise that backend's limit of concurrent streams, or spread the calls over more channels.
      - alertname: ConnectConnectionSilent
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, finding: cause, job: shop, grpc_target: bank }
            exp_annotations:
              summary: bank answers no ping on 1 of the connections to it.
              description: The backend is frozen, or something on the way drops the connection's packets.

  - name: a channel for each call is an alert, and channels that are shared are none
    interval: 1m
    input_series:
      - series: connect_admin_client_new_channels_total{job="shop", instance="a", grpc_target="bank"}
        values: 0+120x20
      - series: grpc_client_attempt_started_total{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_target="bank"}
        values: 0+120x20
      - series: connect_admin_client_new_channels_total{job="shop", instance="a", grpc_target="spare-bank"}
        values: 0+120x20
      - series: grpc_client_attempt_started_total{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_target="spare-bank"}
        values: 0+12000x20
    alert_rule_test:
      - alertname: ConnectChannelPerCall
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, finding: cause, job: shop, grpc_target: bank }
            exp_annotations:
              summary: The app makes 2 new channels a second to bank.
              description: Make one channel at start-up, and share it among calls.
