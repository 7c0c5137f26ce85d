global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # One job for each network: the active daemon, its standbys and its reconciler.
  - job_name: chainplace
    static_configs:
      - targets: ["chainplace:9464"]
