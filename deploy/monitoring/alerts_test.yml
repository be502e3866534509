# Each rule is quiet at first, and then fires. Samples are a minute apart.
rule_files:
  - alerts.yml

tests:
  - name: an exporter that stays away
    interval: 1m
    input_series:
      - series: up{job="gammaline", instance="cell1"}
        values: 1 0 1 0x5
    alert_rule_test:
      - { alertname: GammalineExporterDown, eval_time: 3m }
      - alertname: GammalineExporterDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, job: gammaline, instance: cell1 }
            exp_annotations:
              summary: "cell1 does not answer, so nothing is known of its plant"

  - name: an instrument that stays stale
    interval: 1m
    input_series:
      - series: gammaline_stale{instrument="line1"}
        values: 0 1 0 1x5
    alert_rule_test:
      - { alertname: GammalineStale, eval_time: 3m }
      - alertname: GammalineStale
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instrument: line1 }
            exp_annotations:
              summary: "line1 delivers no results"

  - name: a new loss, but not an old one or a restart
    interval: 1m
    input_series:
      - series: gammaline_lost_sweeps_total{instrument="line1"}
        values: 7 7 0 0 3 3
    alert_rule_test:
      - { alertname: GammalineSweepsLost, eval_time: 3m }
      - alertname: GammalineSweepsLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instrument: line1 }
            exp_annotations:
              summary: "line1 has a gap: see gammaline export --what gaps"

  - name: a gap from a time without scrapes, and an old one
    interval: 1m
    input_series:
      - series: gammaline_lost_sweeps_total{instrument="line1"}
        values: 0 0 _x30 5x20
      - series: gammaline_lost_sweeps_total{instrument="line2"}
        values: 4 4 _x30 4x20
    alert_rule_test:
      - alertname: GammalineSweepsLost
        eval_time: 34m
        exp_alerts:
          - exp_labels: { severity: critical, instrument: line1 }
            exp_annotations:
              summary: "line1 has a gap: see gammaline export --what gaps"
      - { alertname: GammalineSweepsLost, eval_time: 45m }

  - name: a process that stays down
    interval: 1m
    input_series:
      - series: gammaline_process_up{role="sink", name="history"}
        values: 1 0 1 0x5
    alert_rule_test:
      - { alertname: GammalineProcessDown, eval_time: 3m }
      - alertname: GammalineProcessDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, role: sink, name: history }
            exp_annotations:
              summary: "sink history is not running"

  - name: faults that last
    interval: 1m
    input_series:
      - series: gammaline_process_fault{role="sink", name="mes"}
        values: 0 1 0 1x5
      - series: gammaline_instrument_fault{instrument="line1"}
        values: 0 1 0 1x5
    alert_rule_test:
      - { alertname: GammalineFault, eval_time: 3m }
      - alertname: GammalineFault
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, role: sink, name: mes }
            exp_annotations:
              summary: "mes has a fault: see gammaline status"
          - exp_labels: { severity: warning, instrument: line1 }
            exp_annotations:
              summary: "line1 has a fault: see gammaline status"

  - name: a backlog that ages
    interval: 1m
    input_series:
      - series: gammaline_backlog_age_seconds{instrument="line1"}
        values: 0 30 0 1+60x5
    alert_rule_test:
      - { alertname: GammalineBacklog, eval_time: 4m }
      - alertname: GammalineBacklog
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instrument: line1 }
            exp_annotations:
              summary: "Sweeps of line1 wait to be stored, and its journal is filling"

  - name: the monitor's alarms that no other rule covers
    interval: 1m
    input_series:
      - series: gammaline_alarms{instrument="line1", kind="drift"}
        values: 0 0 1
      - series: gammaline_alarms{instrument="line1", kind="silent"}
        values: 1 1 1
    alert_rule_test:
      - { alertname: GammalineAlarm, eval_time: 1m }
      - alertname: GammalineAlarm
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, instrument: line1, kind: drift }
            exp_annotations:
              summary: "line1 has a drift alarm"

  - name: a low yield, once there are enough parts
    interval: 1m
    input_series:
      - series: gammaline_parts_total{instrument="line1", verdict="pass"}
        values: 0+4x10
      - series: gammaline_parts_total{instrument="line1", verdict="fail"}
        values: 0+1x10
      - series: gammaline_parts_total{instrument="line2", verdict="pass"}
        values: 0+19x10
      - series: gammaline_parts_total{instrument="line2", verdict="rf_off"}
        values: 0+19x10
      - series: gammaline_parts_total{instrument="line2", verdict="fail"}
        values: 0+1x10
    alert_rule_test:
      - { alertname: GammalineLowYield, eval_time: 2m }
      - alertname: GammalineLowYield
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instrument: line1 }
            exp_annotations:
              summary: "Fewer than 90 % of the parts on line1 pass"

  - name: results that become slow
    interval: 1m
    input_series:
      - series: gammaline_latency_seconds_bucket{instrument="line1", le="1.0"}
        values: 0+100x10 1050+50x10
      - series: gammaline_latency_seconds_bucket{instrument="line1", le="2.5"}
        values: 0+100x21
      - series: gammaline_latency_seconds_bucket{instrument="line1", le="+Inf"}
        values: 0+100x21
    alert_rule_test:
      - { alertname: GammalineSlow, eval_time: 10m }
      - alertname: GammalineSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instrument: line1 }
            exp_annotations:
              summary: "Results of line1 take more than a second"

  - name: dropped sweeps, but not those before the exporter started
    interval: 1m
    input_series:
      - series: gammaline_missed_sweeps_total{instrument="line1", cause="before_start"}
        values: 0 900x4
      - series: gammaline_missed_sweeps_total{instrument="line1", cause="dropped"}
        values: 0 0 0 0 5
    alert_rule_test:
      - { alertname: GammalineCountsIncomplete, eval_time: 3m }
      - alertname: GammalineCountsIncomplete
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: info, instrument: line1, cause: dropped }
            exp_annotations:
              summary: "The verdict counts of line1 lack sweeps; the history has them"

  - name: a dead monitor
    interval: 1m
    input_series:
      - series: gammaline_process_up{role="monitor"}
        values: 1 0 1 0x5
    alert_rule_test:
      - { alertname: GammalineProcessDown, eval_time: 3m }
      - alertname: GammalineProcessDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, role: monitor }
            exp_annotations:
              summary: "monitor  is not running"

  - name: a sink that warns
    interval: 1m
    input_series:
      - series: gammaline_process_warning{name="mes"}
        values: 0 0 1
    alert_rule_test:
      - { alertname: GammalineSinkWarning, eval_time: 1m }
      - alertname: GammalineSinkWarning
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, name: mes }
            exp_annotations:
              summary: "mes has a warning: see gammaline status"

  - name: a sink that stays absent
    interval: 1m
    input_series:
      - series: gammaline_absent_sinks{instrument="line1"}
        values: 0 1 0 1x5
    alert_rule_test:
      - { alertname: GammalineSinkAbsent, eval_time: 3m }
      - alertname: GammalineSinkAbsent
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instrument: line1 }
            exp_annotations:
              summary: "A durable sink does not answer line1: see gammaline status"

  - name: a clock that is minutes slow
    interval: 1m
    input_series:
      - series: gammaline_clock_offset_seconds{instrument="line1"}
        values: 0 5 5 -300x5
    alert_rule_test:
      - { alertname: GammalineClock, eval_time: 3m }
      - alertname: GammalineClock
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instrument: line1 }
            exp_annotations:
              summary: "The clocks of line1 and the exporter differ"

  - name: an outage of the monitor
    interval: 1m
    input_series:
      - series: gammaline_plant_alarms{subject="monitor", kind="outage"}
        values: 0 0 1
    alert_rule_test:
      - { alertname: GammalinePlantAlarm, eval_time: 1m }
      - alertname: GammalinePlantAlarm
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, subject: monitor, kind: outage }
            exp_annotations:
              summary: "monitor has an alarm of the kind outage"

  - name: a step of an instrument's clock
    interval: 1m
    input_series:
      - series: gammaline_alarms{instrument="line1", kind="clock"}
        values: 0 0 1
    alert_rule_test:
      - { alertname: GammalineAlarm, eval_time: 1m }
      - alertname: GammalineAlarm
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, instrument: line1, kind: clock }
            exp_annotations:
              summary: "line1 has a clock alarm"
