# The alerts on the state of a process.
# Each series has one sample a minute, so "0+60x20" grows by one a second for 20 minutes.
rule_files: [../alerts.yml]
tests:
  - name: a blocked event loop is one alert, with the method where one is to blame
    interval: 1m
    input_series:
      - series: connect_admin_process_stall_time_total{job="shop", instance="a"}
        values: 0+30x20
      - series: connect_admin_server_stall_time_total{job="shop", instance="a", grpc_method="shop.Cart/Buy"}
        values: 0+30x20
      - series: connect_admin_process_stall_time_total{job="shop", instance="b"}
        values: 0+15x20
      - series: connect_admin_server_stall_time_total{job="shop", instance="b", grpc_method="shop.Cart/Buy"}
        values: 0x20
      - series: connect_admin_process_stall_time_total{job="shop", instance="c"}
        values: 0+0.2x20
    alert_rule_test:
      - alertname: ConnectEventLoopBlocked
        eval_time: 15m
        exp_alerts:
          - exp_labels: {
              severity: warning,
              finding: cause,
              job: shop,
              instance: a,
              grpc_method: shop.Cart/Buy,
            }
            exp_annotations:
              summary: The event loop of a is blocked 50% of the time, by shop.Cart/Buy.
              description: Every call on that process waits meanwhile. Move the work to a worker, or split it up.
          - exp_labels: { severity: warning, finding: cause, job: shop, instance: b }
            exp_annotations:
              summary: The event loop of b is blocked 25% of the time.
              description: Every call on that process waits meanwhile. Move the work to a worker, or split it up.

  - name: a heap that stays nearly full is an alert, and one that is collected is none
    interval: 1m
    input_series:
      - series: connect_admin_process_heap_used{job="shop", instance="a"}
        values: 950x20
      - series: connect_admin_process_heap_limit{job="shop", instance="a"}
        values: 1000x20
      - series: connect_admin_process_heap_used{job="shop", instance="b"}
        values: 400x8 950 950 400x9
      - series: connect_admin_process_heap_limit{job="shop", instance="b"}
        values: 1000x20
    alert_rule_test:
      - alertname: ConnectHeapNearlyFull
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, finding: cause, job: shop, instance: a }
            exp_annotations:
              summary: The heap of a is 95% full.
              description: The process dies at the limit. Look for a leak, or raise --max-old-space-size.

  - name: overload names the method that holds the places
    interval: 1m
    input_series:
      - series: connect_admin_server_call_limit_refusals_total{job="shop", instance="a", connect_admin_server="api"}
        values: 0+180x20
      - series: connect_admin_server_call_limit_refusals_total{job="shop", instance="a", connect_admin_server="internal"}
        values: 7x20
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 10x20
      - series: connect_admin_server_abandoned_handlers{job="shop", instance="a", grpc_method="shop.Cart/Buy", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 60x20
      - series: connect_admin_server_calls_in_flight{job="shop", instance="a", grpc_method="shop.Cart/List", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 30x20
      - series: connect_admin_server_abandoned_handlers{job="shop", instance="a", grpc_method="shop.Cart/List", connect_admin_kind="unary", connect_admin_traffic="app"}
        values: 0x20
    alert_rule_test:
      - alertname: ConnectCallLimitReached
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, finding: cause, job: shop, connect_admin_server: api }
            exp_annotations:
              summary: The server api refuses 3 calls a second at maxConcurrentCalls.
              description: shop.Cart/Buy holds the most places. Make its calls shorter, or add replicas.

  - name: a replica that is down is an alert, and a target of another job is none
    interval: 1m
    input_series:
      - series: up{job="shop", instance="a"}
        values: 1x4 0x15
      - series: connect_admin_server_stray_requests_total{job="shop", instance="a", connect_admin_reason="unknown-path"}
        values: 0x4 stale
      - series: up{job="database", instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: ConnectReplicaDown
        eval_time: 4m
        exp_alerts: []
      - alertname: ConnectReplicaDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, finding: cause, job: shop, instance: a }
            exp_annotations:
              summary: Prometheus cannot scrape a.
              description: The process is down or wholly blocked, and no other alert can see it.
