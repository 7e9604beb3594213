apiVersion: 1
providers:
  - name: attbench
    type: file
    options:
      path: /tmp/dashboards
