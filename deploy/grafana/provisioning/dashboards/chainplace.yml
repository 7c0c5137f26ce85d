apiVersion: 1
providers:
  - name: chainplace
    type: file
    options:
      path: /etc/grafana/dashboards
