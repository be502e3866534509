# Tested by: promtool test rules deploy/monitoring/alerts_test.yml
groups:
  - name: gammaline
    rules:
      - alert: GammalineExporterDown
        expr: up{job="gammaline"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, so nothing is known of its plant"

      - alert: GammalineStale
        expr: gammaline_stale == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instrument }} delivers no results"

      - alert: GammalineSweepsLost
        # After an outage the counter comes back with its gap already in it, and shows no increase.
        expr: |
          increase(gammaline_lost_sweeps_total[10m]) > 0
          or (gammaline_lost_sweeps_total > 0 unless gammaline_lost_sweeps_total
            == last_over_time(gammaline_lost_sweeps_total[7d] offset 10m))
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instrument }} has a gap: see gammaline export --what gaps"

      - alert: GammalineProcessDown
        expr: gammaline_process_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.role }} {{ $labels.name }} is not running"

      - alert: GammalineFault
        expr: gammaline_process_fault == 1 or gammaline_instrument_fault == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ or $labels.instrument $labels.name $labels.role }} has a fault: see gammaline status"

      - alert: GammalineBacklog
        expr: gammaline_backlog_age_seconds > 60
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Sweeps of {{ $labels.instrument }} wait to be stored, and its journal is filling"

      - alert: GammalineSinkWarning
        expr: gammaline_process_warning == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.name }} has a warning: see gammaline status"

      - alert: GammalineSinkAbsent
        expr: gammaline_absent_sinks > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A durable sink does not answer {{ $labels.instrument }}: see gammaline status"

      # This one needs no monitor.
      - alert: GammalineClock
        expr: abs(gammaline_clock_offset_seconds) > 30
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The clocks of {{ $labels.instrument }} and the exporter differ"

      - alert: GammalinePlantAlarm
        expr: gammaline_plant_alarms > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.subject }} has an alarm of the kind {{ $labels.kind }}"

      # The kinds that are left out have rules of their own above.
      - alert: GammalineAlarm
        expr: gammaline_alarms{kind!~"silent|device|gap"} > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instrument }} has a {{ $labels.kind }} alarm"

      - alert: GammalineLowYield
        expr: |
          sum without (verdict) (increase(gammaline_parts_total{verdict=~"pass|none"}[30m]))
            / (sum without (verdict) (increase(gammaline_parts_total{verdict!="rf_off"}[30m])) >= 20) < 0.9
        labels: { severity: warning }
        annotations:
          summary: "Fewer than 90 % of the parts on {{ $labels.instrument }} pass"

      - alert: GammalineSlow
        expr: histogram_quantile(0.99, rate(gammaline_latency_seconds_bucket[5m])) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Results of {{ $labels.instrument }} take more than a second"

      - alert: GammalineCountsIncomplete
        expr: increase(gammaline_missed_sweeps_total{cause="dropped"}[10m]) > 0
        labels: { severity: info }
        annotations:
          summary: "The verdict counts of {{ $labels.instrument }} lack sweeps; the history has them"
