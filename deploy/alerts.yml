# Example Prometheus alert rules. docs/operator-page.md has the metrics and a scrape config.
# They expect the scrape job to be named "windkeel".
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

      # The time left turns negative at gate closure, so this lasts until bids are made.
      - alert: WindkeelBidsMissing
        expr: windkeel_bids_ready == 0 and windkeel_gate_closure_seconds < 45 * 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: tomorrow has no bids, and gate closure is near or past."

      - alert: WindkeelBidsNeedChecking
        expr: windkeel_alarm{code=~"bid-files|fallback-bids"} and ignoring(code) windkeel_gate_closure_seconds > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: check the bids before gate closure ({{ $labels.code }})."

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
