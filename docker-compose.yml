# A virtual rig, a broker and a dashboard:
#   deploy/make-secrets.sh && docker compose up --build
# docs/deploy.md covers real hardware and more rigs.
name: attbench

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

services:
  attbench:
    <<: *confined
    build: .
    # No --arm: a container that restarts must not set the rig moving.
    command:
      - run
      - ${ATTBENCH_CONFIG:-air-bearing}
      - --set=name="${ATTBENCH_NAME:?run deploy/make-secrets.sh}"
      - --set=http.host=0.0.0.0
      - --set=http.port=8000
      - --set=mqtt.host=mosquitto
      - --set=mqtt.port=1883
      - --set=mqtt.username="${ATTBENCH_NAME:?run deploy/make-secrets.sh}"
      - --set=mqtt.allow_commands=${ATTBENCH_MQTT_COMMANDS:-false}
    environment:
      ATTBENCH_TOKEN: ${ATTBENCH_TOKEN:?run deploy/make-secrets.sh}
      ATTBENCH_MQTT_PASSWORD: ${ATTBENCH_MQTT_PASSWORD:?run deploy/make-secrets.sh}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["attbench-data:/data"]
    init: true
    read_only: true
    tmpfs: [/tmp]
    # The health check is the image's own. The rig needs no broker to run, so it does not wait for one.
    depends_on: [mosquitto]

  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    command: [sh, /mosquitto/config/start.sh]
    working_dir: /tmp
    environment:
      RIG_MQTT_ACCOUNTS: ${RIG_MQTT_ACCOUNTS:?run deploy/make-secrets.sh}
      OPERATOR_MQTT_PASSWORD: ${OPERATOR_MQTT_PASSWORD:?run deploy/make-secrets.sh}
      VIEWER_MQTT_PASSWORD: ${VIEWER_MQTT_PASSWORD:?run deploy/make-secrets.sh}
    ports: ["127.0.0.1:1883:1883"]
    volumes: ["./deploy/mosquitto:/mosquitto/config:ro"]
    read_only: true
    tmpfs: [/tmp]
    healthcheck:
      # It logs in with the options that start.sh left in the working directory.
      test: [CMD, env, XDG_CONFIG_HOME=., mosquitto_sub, -t, attbench/+/status, -E]
      interval: 15s
      timeout: 5s
      start_period: 10s

  grafana:
    <<: *confined
    image: grafana/grafana:12.4.3
    user: "472:0"
    entrypoint: [sh, /etc/attbench/start.sh, /tmp/dashboards, /run.sh]
    environment:
      RIG_NAMES: ${RIG_NAMES:?run deploy/make-secrets.sh}
      VIEWER_MQTT_PASSWORD: ${VIEWER_MQTT_PASSWORD:?run deploy/make-secrets.sh}
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run deploy/make-secrets.sh}
      # Grafana encrypts the broker's password with this key, and its default is public.
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run deploy/make-secrets.sh}
      # 1.3.5 streams only from Grafana 13 on, whatever it declares. Raise the two together.
      GF_PLUGINS_PREINSTALL_SYNC: grafana-mqtt-datasource@1.3.3
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_PATHS_PROVISIONING: /etc/attbench/provisioning
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /tmp/dashboards/attbench.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes: ["grafana-data:/var/lib/grafana", "./deploy/grafana:/etc/attbench:ro"]
    depends_on:
      mosquitto: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      timeout: 5s
      start_period: 90s

volumes:
  attbench-data:
  grafana-data:
