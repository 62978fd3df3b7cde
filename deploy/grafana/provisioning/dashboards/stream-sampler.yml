apiVersion: 1

providers:
  - name: stream-sampler
    type: file
    options:
      path: /etc/grafana/dashboards
