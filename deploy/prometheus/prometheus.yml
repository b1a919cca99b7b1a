global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [rules.yml]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
scrape_configs:
  # One job for each consumer group, with every replica as a target. Keep "curve-monitor" in its name.
  - job_name: curve-monitor
    static_configs:
      - targets: ["monitor:9770"]
  # An archive that runs alone.
  - job_name: curve-archive
    static_configs:
      - targets: ["archive:9770"]
