# Example Prometheus alert rules. docs/api.md has the metrics. They expect this scrape job:
#
#   scrape_configs:
#     - job_name: windkeel
#       static_configs: [{targets: ["127.0.0.1:8765"]}]
#       authorization: {credentials_file: windkeel-token}  # only where a token is set
groups:
  - name: windkeel
    rules:
      - alert: WindkeelDown
        expr: up{job="windkeel"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer."

      - alert: WindkeelControlNotWorking
        expr: windkeel_healthy == 0 unless windkeel_paused == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the battery is not being controlled. /healthz says why."

      - alert: WindkeelBatteryStopped
        expr: windkeel_stopped == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: a fault has stopped the battery until `windkeel resume`."

      # These count while paused too, since the plant may never have heard of the pause.
      - alert: WindkeelSetpointsNotDelivered
        expr: windkeel_alarm{code=~"delivery|output|takeover"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: setpoints do not reach the plant ({{ $labels.code }})."

      # The time left turns negative at gate closure, so this lasts until the position is given.
      - alert: WindkeelBidsMissing
        expr: >-
          windkeel_bids_ready == 0 and windkeel_gate_closure_seconds < 45 * 60
          and windkeel_shadow == 0 unless ignoring(day) windkeel_position_firm{day="tomorrow"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: tomorrow has no bids to submit, and gate closure is near or past."

      # Only for tomorrow's bids, and only while the gate is open.
      - alert: WindkeelBidsNeedChecking
        expr: windkeel_bids_in_doubt
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: check the bids before gate closure ({{ $labels.cause }})."

      - alert: WindkeelPositionNeedsChecking
        expr: windkeel_alarm{code=~"position-unconfirmed|group-rejected|bids-differ|results-missing"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: check the position with the exchange ({{ $labels.code }})."

      - alert: WindkeelOrdersNeedChecking
        expr: windkeel_alarm{code=~"exchange-orders|exchange-group"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the exchange may not hold the orders as planned ({{ $labels.code }})."

      - alert: WindkeelPositionAssumed
        expr: windkeel_position_assumed == 1 unless ignoring(day) windkeel_shadow == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: nobody has said that the bids for {{ $labels.day }} were submitted."

      - alert: WindkeelCapacityAtRisk
        expr: windkeel_alarm{code=~"capacity-at-risk|awards-unconfirmed"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: ancillary capacity may not be served ({{ $labels.code }})."

      - alert: WindkeelCapacityNotHeld
        expr: windkeel_held_share < 0.99
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the last interval did not hold all the capacity that was sold."

      - alert: WindkeelCannotNotify
        expr: windkeel_alarm{code="notify"}
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the daemon's own messages do not reach one of their addresses."

      - alert: WindkeelAlarm
        expr: windkeel_alarm
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the alarm {{ $labels.code }} has stood for 10 minutes."

      - alert: WindkeelLeftPaused
        expr: windkeel_paused == 1
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: control has been paused for 4 hours."

      - alert: WindkeelRejectingMessages
        expr: rate(windkeel_rejected_total[10m]) > 1 / 60
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.topic }} messages are rejected ({{ $labels.cause }})."

      - alert: WindkeelSlowSetpoints
        expr: histogram_quantile(0.99, rate(windkeel_answer_seconds_bucket[10m])) > 0.25
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: one setpoint in a hundred takes over 250 ms."
