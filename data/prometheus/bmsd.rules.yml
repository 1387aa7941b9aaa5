# Alerts for bmsd. The limits on a battery are bmsd's own, or its board's, and arrive as bmsd_alarm.
# BmsdDown expects the scrape job to be called bmsd.
groups:
  - name: bmsd-batteries
    rules:
      - alert: BatteryAlarm
        # The severity label is the alarm's own. BatterySilent also covers a board never heard.
        expr: bmsd_alarm{alarm!="silent", severity!="info"}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }}: {{ $labels.alarm }}"
      - alert: BatterySilent
        expr: bmsd_device_online == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} sends no readings"
      - alert: BatteryUnwatched
        expr: bmsd_unwatched{reading!="current_a"}
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }}: no limit on {{ $labels.reading }}"
      - alert: BatteryLinkNoisy
        expr: >
          sum without (reason) (rate(bmsd_frames_rejected_total{reason=~"checksum|length"}[10m]))
          > 0.05 * rate(bmsd_samples_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} loses frames: check the cable"

  - name: bmsd-daemon
    rules:
      - alert: BmsdDown
        expr: up{job="bmsd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "bmsd on {{ $labels.instance }} does not answer"
      - alert: BmsdStoreFailing
        expr: bmsd_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "bmsd on {{ $labels.instance }} cannot store samples"
      - alert: BmsdMqttDown
        expr: bmsd_mqtt_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "bmsd on {{ $labels.instance }} cannot reach its MQTT broker"
      - alert: BmsdNotifyFailing
        expr: bmsd_notify_failing == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "bmsd on {{ $labels.instance }} cannot notify {{ $labels.channel }}"
      - alert: BmsdPushFailing
        expr: bmsd_push_up == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "bmsd on {{ $labels.instance }} cannot forward samples"
      - alert: BmsdPushRejected
        expr: increase(bmsd_push_rejected_samples_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The server rejects samples of bmsd on {{ $labels.instance }}"
