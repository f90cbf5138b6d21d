# Prometheus rules for the metrics of exportMetrics. docs/telemetry.md says how to load them.
#
# A job is taken to be one service, and an instance one of its processes. The label "finding" tells
# an alert that names a cause from one that reports a symptom. A rate above 5 / 300 means more than
# five in five minutes, since fewer say nothing about a share.
groups:
  - name: connect-admin
    rules:
      # These rates leave out health probes and admin calls, which would dilute every share. A fault
      # is a status that a working service does not give, so NOT_FOUND and CANCELLED are none.
      - record: instance_method_status:connect_admin_served:rate5m
        expr: |
          sum by (job, instance, grpc_method, grpc_status) (rate(grpc_server_call_duration_count[5m]))
          and on (job, grpc_method) connect_admin_server_calls_in_flight{connect_admin_traffic="app"}
      - record: instance_method_status:connect_admin_served_faults:rate5m
        expr: |
          instance_method_status:connect_admin_served:rate5m{grpc_status=~"UNKNOWN|DEADLINE_EXCEEDED|RESOURCE_EXHAUSTED|UNIMPLEMENTED|INTERNAL|UNAVAILABLE|DATA_LOSS"}
          or 0 * instance_method_status:connect_admin_served:rate5m
      - record: instance:connect_admin_served_faults:ratio_rate5m
        expr: |
          sum by (job, instance) (instance_method_status:connect_admin_served_faults:rate5m)
          / (sum by (job, instance) (instance_method_status:connect_admin_served:rate5m) > 5 / 300)
      - record: target_method_status:connect_admin_sent:rate5m
        expr: |
          sum by (job, grpc_target, grpc_method, grpc_status) (rate(grpc_client_call_duration_count[5m]))
          and on (job, grpc_method) connect_admin_client_calls_in_flight{connect_admin_traffic="app"}
      - record: target_method_status:connect_admin_sent_faults:rate5m
        expr: |
          target_method_status:connect_admin_sent:rate5m{grpc_status=~"UNKNOWN|DEADLINE_EXCEEDED|RESOURCE_EXHAUSTED|UNIMPLEMENTED|INTERNAL|UNAVAILABLE|DATA_LOSS"}

      # A handler that passes on a backend's failure throws too, and ConnectBackendFailing covers that.
      - alert: ConnectHandlerThrows
        expr: |
          (sum by (job, grpc_method) (rate(connect_admin_server_thrown_errors_total[5m])) > 5 / 300)
          / sum by (job, grpc_method) (instance_method_status:connect_admin_served:rate5m) > 0.01
          unless
          sum by (job, grpc_method) (rate(connect_admin_server_dependency_faults_total[5m]))
          > 0.5 * sum by (job, grpc_method) (rate(connect_admin_server_thrown_errors_total[5m]))
        for: 2m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "{{ $labels.grpc_method }} throws in {{ $value | humanizePercentage }} of its calls."
          description: Run `connect-admin TARGET errors` for the error, its cause and its line.

      - alert: ConnectBackendFailing
        expr: |
          max by (job, grpc_target) (
            (sum by (job, grpc_target, grpc_method) (target_method_status:connect_admin_sent_faults:rate5m) > 5 / 300)
            / sum by (job, grpc_target, grpc_method) (target_method_status:connect_admin_sent:rate5m)
          ) > 0.05
        for: 2m
        labels: { severity: critical, finding: cause }
        annotations:
          summary: "The backend {{ $labels.grpc_target }} fails up to {{ $value | humanizePercentage }} of a method's calls."
          description: >-
            {{ $of := printf "{job=%q, grpc_target=%q}" $labels.job $labels.grpc_target }}
            {{- range printf "topk(1, target_method_status:connect_admin_sent_faults:rate5m%s)" $of | query -}}
            Most often, {{ .Labels.grpc_method }} ends in {{ .Labels.grpc_status }}.{{ end }}
            {{- range printf "topk(5, sum by (grpc_method) (rate(connect_admin_server_dependency_faults_total%s[5m])) > 0)" $of | query }}
            It hurts {{ .Labels.grpc_method }}.{{ end }}

      # A stream is long by design, so only unary methods are compared with their past.
      - alert: ConnectBackendSlow
        expr: |
          (
            sum by (job, grpc_target, grpc_method) (rate(grpc_client_call_duration_sum[5m]))
            / (sum by (job, grpc_target, grpc_method) (rate(grpc_client_call_duration_count[5m])) > 5 / 300)
            > 0.1
          ) > 3 * (
            sum by (job, grpc_target, grpc_method) (rate(grpc_client_call_duration_sum[1h] offset 1h))
            / sum by (job, grpc_target, grpc_method) (rate(grpc_client_call_duration_count[1h] offset 1h))
          )
          and on (job, grpc_method) connect_admin_client_calls_in_flight{connect_admin_kind="unary", connect_admin_traffic="app"}
        for: 10m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "{{ $labels.grpc_method }} on {{ $labels.grpc_target }} takes {{ $value | humanizeDuration }} on average."
          description: That is over three times as long as an hour or two ago. Look at that backend.

      - alert: ConnectEventLoopBlocked
        expr: |
          sum by (job, instance, grpc_method) (rate(connect_admin_server_stall_time_total[5m])) > 0.05
          or on (job, instance)
          sum by (job, instance) (rate(connect_admin_process_stall_time_total[5m])) > 0.05
        for: 5m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "The event loop of {{ $labels.instance }} is blocked {{ $value | humanizePercentage }} of the time{{ with $labels.grpc_method }}, by {{ . }}{{ end }}."
          description: Every call on that process waits meanwhile. Move the work to a worker, or split it up.

      - alert: ConnectHeapNearlyFull
        expr: |
          max by (job, instance) (connect_admin_process_heap_used / connect_admin_process_heap_limit) > 0.9
        for: 2m
        labels: { severity: critical, finding: cause }
        annotations:
          summary: "The heap of {{ $labels.instance }} is {{ $value | humanizePercentage }} full."
          description: The process dies at the limit. Look for a leak, or raise --max-old-space-size.

      # Crawlers ask for unknown paths and use wrong HTTP methods, so those two reasons are left out.
      - alert: ConnectCallersMisconfigured
        expr: |
          sum by (job, connect_admin_reason) (
            rate(connect_admin_server_stray_requests_total{connect_admin_reason!~"unknown-path|wrong-http-method"}[5m])
          ) > 0.5
        for: 10m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "{{ $value | humanize }} requests a second are no valid call: {{ $labels.connect_admin_reason }}."
          description: Run `connect-admin TARGET doctor` for the path or the TLS error, and who sends them.

      - alert: ConnectCallLimitReached
        expr: |
          sum by (job, connect_admin_server) (rate(connect_admin_server_call_limit_refusals_total[5m])) > 5 / 300
        for: 2m
        labels: { severity: critical, finding: cause }
        annotations:
          summary: "The server {{ $labels.connect_admin_server }} refuses {{ $value | humanize }} calls a second at maxConcurrentCalls."
          description: >-
            {{ range printf "topk(1, sum by (grpc_method) (connect_admin_server_calls_in_flight{job=%q, connect_admin_traffic='app'} + connect_admin_server_abandoned_handlers) > 0)" $labels.job | query -}}
            {{ .Labels.grpc_method }} holds the most places. {{ end -}}
            Make its calls shorter, or add replicas.

      # On a busy server, a few handlers are always about to notice that their caller has left.
      - alert: ConnectHandlersNotReturning
        expr: |
          max by (job, grpc_method) (connect_admin_server_abandoned_handlers) >= 5
          or
          max by (job, grpc_method) (connect_admin_server_oldest_call_age{connect_admin_kind="unary", connect_admin_traffic="app"}) > 60
        for: 5m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "Handlers of {{ $labels.grpc_method }} run for over a minute, or after their callers have left."
          description: Pass context.signal to all that the handler waits for, and give its calls a deadline.

      - alert: ConnectReaderStalled
        expr: sum by (job, grpc_method) (connect_admin_server_stalled_readers{connect_admin_traffic="app"}) > 0
        for: 10m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "Callers have stopped reading {{ $value }} of the calls to {{ $labels.grpc_method }}."
          description: Run `connect-admin TARGET doctor` for their addresses.

      - alert: ConnectCallsQueued
        expr: sum by (job, grpc_target) (connect_admin_client_queued_calls) > 0
        for: 5m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "The stream limit of {{ $labels.grpc_target }} holds up {{ $value }} of the calls to it."
          description: Raise that backend's limit of concurrent streams, or spread the calls over more channels.

      - alert: ConnectConnectionSilent
        expr: sum by (job, grpc_target) (connect_admin_client_silent_connections) > 0
        for: 2m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "{{ $labels.grpc_target }} answers no ping on {{ $value }} of the connections to it."
          description: The backend is frozen, or something on the way drops the connection's packets.

      - alert: ConnectChannelPerCall
        expr: |
          (sum by (job, grpc_target) (rate(connect_admin_client_new_channels_total[5m])) > 0.5)
          > 0.5 * sum by (job, grpc_target) (rate(grpc_client_attempt_started_total[5m]))
        for: 10m
        labels: { severity: warning, finding: cause }
        annotations:
          summary: "The app makes {{ $value | humanize }} new channels a second to {{ $labels.grpc_target }}."
          description: Make one channel at start-up, and share it among calls.

      - alert: ConnectReplicaFailing
        expr: |
          instance:connect_admin_served_faults:ratio_rate5m
          > on (job) group_left () (0.1 + min by (job) (instance:connect_admin_served_faults:ratio_rate5m))
        for: 2m
        labels: { severity: critical, finding: cause }
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its calls, far more than the best replica."
          description: Take it out of the balancer, and run `connect-admin TARGET doctor` on it.

      # The second line keeps this to the jobs that export these metrics.
      - alert: ConnectReplicaDown
        expr: |
          max by (job, instance) (up) == 0
          and on (job) last_over_time(connect_admin_server_stray_requests_total{connect_admin_reason="unknown-path"}[1d])
        for: 2m
        labels: { severity: critical, finding: cause }
        annotations:
          summary: "Prometheus cannot scrape {{ $labels.instance }}."
          description: The process is down or wholly blocked, and no other alert can see it.

      - alert: ConnectCallsFailing
        expr: |
          (sum by (job, grpc_method) (instance_method_status:connect_admin_served_faults:rate5m{grpc_status!="DEADLINE_EXCEEDED"}) > 5 / 300)
          / sum by (job, grpc_method) (instance_method_status:connect_admin_served:rate5m) > 0.05
        for: 2m
        labels: { severity: critical, finding: symptom }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.grpc_method }} end in a fault."
          description: If no alert names a cause, run `connect-admin TARGET doctor --since 10m`.

      - alert: ConnectDeadlinesPassing
        expr: |
          (sum by (job, grpc_method) (instance_method_status:connect_admin_served:rate5m{grpc_status="DEADLINE_EXCEEDED"}) > 5 / 300)
          / sum by (job, grpc_method) (instance_method_status:connect_admin_served:rate5m) > 0.05
        for: 2m
        labels: { severity: critical, finding: symptom }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.grpc_method }} pass their deadline."
          description: Run `connect-admin TARGET doctor` for the callers' deadline beside what the handler takes.

      - alert: ConnectMethodSlow
        expr: |
          (
            sum by (job, grpc_method) (rate(grpc_server_call_duration_sum[5m]))
            / (sum by (job, grpc_method) (rate(grpc_server_call_duration_count[5m])) > 5 / 300)
            > 0.1
          ) > 3 * (
            sum by (job, grpc_method) (rate(grpc_server_call_duration_sum[1h] offset 1h))
            / sum by (job, grpc_method) (rate(grpc_server_call_duration_count[1h] offset 1h))
          )
          and on (job, grpc_method) connect_admin_server_calls_in_flight{connect_admin_kind="unary", connect_admin_traffic="app"}
        for: 10m
        labels: { severity: warning, finding: symptom }
        annotations:
          summary: "{{ $labels.grpc_method }} takes {{ $value | humanizeDuration }} on average."
          description: >-
            That is over three times as long as an hour or two ago.
            {{- $of := printf "{job=%q, grpc_method=%q}[5m]" $labels.job $labels.grpc_method }}
            {{- range printf "sum(rate(connect_admin_server_dependency_time_total%s)) / sum(rate(grpc_server_call_duration_sum%s))" $of $of | query }}
            It waits for backends {{ .Value | humanizePercentage }} of that time.{{ end }}
