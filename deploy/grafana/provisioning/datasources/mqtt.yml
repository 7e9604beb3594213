apiVersion: 1
datasources:
  - name: MQTT
    uid: mqtt
    type: grafana-mqtt-datasource
    isDefault: true
    jsonData:
      uri: tcp://mosquitto:1883
      username: viewer
    secureJsonData:
      password: $VIEWER_MQTT_PASSWORD
