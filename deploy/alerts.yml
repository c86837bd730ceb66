# Prometheus alert rules for xpush-broker. Name this file under `rule_files` in prometheus.yml.
# They take each scrape job for one broker, with a target for each replica.
# The thresholds are starting points: set them by your traffic.

groups:
  - name: xpush
    rules:
      - alert: XpushNotReady
        expr: xpush_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot route."
          description: Its /readyz gives the reason.

      - alert: XpushLagHigh
        expr: max by (job, input) (xpush_lag) > 10000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages of {{ $labels.input }} wait to be routed."
          description: Add workers or replicas, or look for slow filters.

      - alert: XpushRoutingStalled
        expr: >-
          max by (job, input) (xpush_lag) > 0
          unless sum by (job, input) (rate(xpush_messages_total[5m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.input }} has messages waiting, and none is being routed."
          description: See the broker's log.

      - alert: XpushDeadLetters
        expr: sum by (job, input) (increase(xpush_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages of {{ $labels.input }} went to the dead-letter topic."
          description: Each dead letter's headers give the reason. Mend the cause, then replay them.

      - alert: XpushFiltersTimingOut
        expr: sum by (job) (increase(xpush_timeouts_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A subscription's filter is running out of time.
          description: It misses those messages, and is suspended if this goes on.
