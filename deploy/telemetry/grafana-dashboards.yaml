apiVersion: 1
providers:
  - {name: Umbra, type: file, options: {path: /etc/grafana/dashboards}}
