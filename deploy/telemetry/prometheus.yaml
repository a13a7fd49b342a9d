global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: collector
    # Keeps `job`, which the collector sets to the service's name.
    honor_labels: true
    static_configs:
      - targets: ["collector:8889"]
