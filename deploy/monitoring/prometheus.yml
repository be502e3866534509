# prometheus --config.file deploy/monitoring/prometheus.yml --web.listen-address 127.0.0.1:9090
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # One target for each plant: the `listen` address of its prometheus sink.
  - job_name: gammaline
    static_configs:
      - targets: ["127.0.0.1:9570"]
