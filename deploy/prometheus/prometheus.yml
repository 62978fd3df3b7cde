global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # Two alerts select the workers by this job's name.
  - job_name: stream-sampler
    # Compose's DNS gives one address for each replica. Elsewhere, list the workers:
    #   static_configs: [{targets: ["host-a:6066", "host-b:6066"]}]
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 6066
        refresh_interval: 10s
