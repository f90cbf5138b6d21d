# The alerts on calls that fail.
# Each series has one sample a minute, so "0+60x20" grows by one a second for 20 minutes.
rule_files: [../alerts.yml]
tests:
  - name: a handler that throws is a cause, and its failed calls are the symptom
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+240x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="INTERNAL"}
        values: 0+60x20
      - series: connect_admin_server_thrown_errors_total{job="shop", instance="a", grpc_method="shop.Cart/Buy"}
        values: 0+60x20
    alert_rule_test:
      - alertname: ConnectHandlerThrows
        eval_time: 1m
        exp_alerts: []
      - alertname: ConnectHandlerThrows
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, finding: cause, job: shop, grpc_method: shop.Cart/Buy }
            exp_annotations:
              summary: shop.Cart/Buy throws in 20% of its calls.
              description: Run `connect-admin TARGET errors` for the error, its cause and its line.
      - alertname: ConnectCallsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {
              severity: critical,
              finding: symptom,
              job: shop,
              grpc_method: shop.Cart/Buy,
            }
            exp_annotations:
              summary: 20% of the calls to shop.Cart/Buy end in a fault.
              description: If no alert names a cause, run `connect-admin TARGET doctor --since 10m`.
      - alertname: ConnectReplicaFailing
        eval_time: 10m
        exp_alerts: []

  - name: a dead backend is one alert, which blames neither the handler nor a healthy backend
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="UNAVAILABLE"}
        values: 0+60x20
      - series: connect_admin_server_thrown_errors_total{job="shop", instance="a", grpc_method="shop.Cart/Buy"}
        values: 0+60x20
      - series: connect_admin_server_dependency_faults_total{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_target="bank"}
        values: 0+60x20
      - series: connect_admin_client_calls_in_flight{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_target="bank", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_client_call_duration_count{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_status="UNAVAILABLE", grpc_target="bank"}
        values: 0+60x20
      - series: connect_admin_client_calls_in_flight{job="shop", instance="a", grpc_method="pay.Bank/Refund", grpc_target="bank", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_client_call_duration_count{job="shop", instance="a", grpc_method="pay.Bank/Refund", grpc_status="UNAVAILABLE", grpc_target="bank"}
        values: 0+30x20
      - series: connect_admin_client_calls_in_flight{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_target="spare-bank", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_client_call_duration_count{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_status="OK", grpc_target="spare-bank"}
        values: 0+60x20
      - series: grpc_client_call_duration_count{job="shop", instance="a", grpc_method="pay.Bank/Charge", grpc_status="NOT_FOUND", grpc_target="spare-bank"}
        values: 0+60x20
    alert_rule_test:
      - alertname: ConnectBackendFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, finding: cause, job: shop, grpc_target: bank }
            exp_annotations:
              summary: The backend bank fails up to 100% of a method's calls.
              description: Most often, pay.Bank/Charge ends in UNAVAILABLE. It hurts shop.Cart/Buy.
      - alertname: ConnectHandlerThrows
        eval_time: 10m
        exp_alerts: []
      - alertname: ConnectCallsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {
              severity: critical,
              finding: symptom,
              job: shop,
              grpc_method: shop.Cart/Buy,
            }
            exp_annotations:
              summary: 100% of the calls to shop.Cart/Buy end in a fault.
              description: If no alert names a cause, run `connect-admin TARGET doctor --since 10m`.

  - name: passed deadlines have an alert of their own
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+60x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="DEADLINE_EXCEEDED"}
        values: 0+60x20
    alert_rule_test:
      - alertname: ConnectDeadlinesPassing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {
              severity: critical,
              finding: symptom,
              job: shop,
              grpc_method: shop.Cart/Buy,
            }
            exp_annotations:
              summary: 50% of the calls to shop.Cart/Buy pass their deadline.
              description: Run `connect-admin TARGET doctor` for the callers' deadline beside what the handler takes.
      - alertname: ConnectCallsFailing
        eval_time: 10m
        exp_alerts: []

  - name: a replica that fails is named, however many of its probes succeed
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: connect_admin_server_calls_in_flight{job="shop", instance="b", grpc_method="grpc.health.v1.Health/Check", connect_admin_kind="unary", connect_admin_traffic="probe"}
        values: 0x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+60x20
      - series: grpc_server_call_duration_count{job="shop", instance="b", grpc_method="shop.Cart/Buy", grpc_status="INTERNAL"}
        values: 0+60x20
      - series: grpc_server_call_duration_count{job="shop", instance="b", grpc_method="grpc.health.v1.Health/Check", grpc_status="OK"}
        values: 0+6000x20
    alert_rule_test:
      - alertname: ConnectReplicaFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, finding: cause, job: shop, instance: b }
            exp_annotations:
              summary: b fails 100% of its calls, far more than the best replica.
              description: Take it out of the balancer, and run `connect-admin TARGET doctor` on it.

  - name: replicas that fail alike are not singled out, nor beside an idle one
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="INTERNAL"}
        values: 0+60x20
      - series: grpc_server_call_duration_count{job="shop", instance="b", grpc_method="shop.Cart/Buy", grpc_status="INTERNAL"}
        values: 0+60x20
      - series: grpc_server_call_duration_count{job="shop", instance="c", grpc_method="shop.Cart/Buy", grpc_status="OK"}
        values: 0+0x20
    alert_rule_test:
      - alertname: ConnectReplicaFailing
        eval_time: 10m
        exp_alerts: []
      - alertname: ConnectCallsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {
              severity: critical,
              finding: symptom,
              job: shop,
              grpc_method: shop.Cart/Buy,
            }
            exp_annotations:
              summary: 100% of the calls to shop.Cart/Buy end in a fault.
              description: If no alert names a cause, run `connect-admin TARGET doctor --since 10m`.

  - name: answers, cancels and a rare fault are no alert
    interval: 1m
    input_series:
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="NOT_FOUND"}
        values: 0+600x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Buy", grpc_status="CANCELLED"}
        values: 0+600x20
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Audit", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
      - series: grpc_server_call_duration_count{job="shop", instance="a", grpc_method="shop.Cart/Audit", grpc_status="INTERNAL"}
        values: 0x6 2x13
      - series: connect_admin_server_thrown_errors_total{job="shop", instance="a", grpc_method="shop.Cart/Audit"}
        values: 0x6 2x13
    alert_rule_test:
      - alertname: ConnectCallsFailing
        eval_time: 10m
        exp_alerts: []
      - alertname: ConnectHandlerThrows
        eval_time: 10m
        exp_alerts: []

  - name: callers with a wrong method are an alert, and a crawler is none
    interval: 1m
    input_series:
      - series: connect_admin_server_stray_requests_total{job="shop", instance="a", connect_admin_reason="unknown-method"}
        values: 0+120x20
      - series: connect_admin_server_stray_requests_total{job="shop", instance="a", connect_admin_reason="unknown-path"}
        values: 0+120x20
    alert_rule_test:
      - alertname: ConnectCallersMisconfigured
        eval_time: 20m
        exp_alerts:
          - exp_labels: {
              severity: warning,
              finding: cause,
              job: shop,
              connect_admin_reason: unknown-method,
            }
            exp_annotations:
              summary: "2 requests a second are no valid call: unknown-method."
              description: Run `connect-admin TARGET doctor` for the path or the TLS error, and who sends them.
