# promtool test rules bmsd.rules.test.yml
rule_files: [bmsd.rules.yml]
evaluation_interval: 1m
tests:
  - name: an alarm fires at once, and ends with it
    interval: 1m
    input_series:
      - series: 'bmsd_alarm{instance="pi", device="pack", alarm="cell_high", severity="critical"}'
        values: _ 1 1 stale
      - series: 'bmsd_alarm{instance="pi", device="rack", alarm="silent", severity="warning"}'
        values: 1x5
    alert_rule_test:
      - {alertname: BatteryAlarm, eval_time: 0m, exp_alerts: []}
      - alertname: BatteryAlarm
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: pi, device: pack, alarm: cell_high, severity: critical}
            exp_annotations: {summary: "pack on pi: cell_high"}
      - {alertname: BatteryAlarm, eval_time: 3m, exp_alerts: []}

  - name: a short silence is let pass
    interval: 1m
    input_series:
      - series: 'bmsd_device_online{instance="pi", device="pack"}'
        values: 1 0 1 0 0 0
    alert_rule_test:
      - {alertname: BatterySilent, eval_time: 1m, exp_alerts: []}
      - alertname: BatterySilent
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: pi, severity: warning, device: pack}
            exp_annotations: {summary: "pack on pi sends no readings"}

  - name: cells without limits are pointed out, and a current without one is not
    interval: 1m
    input_series:
      - series: 'bmsd_unwatched{instance="pi", device="pack", reading="cells_v"}'
        values: 1x70
      - series: 'bmsd_unwatched{instance="pi", device="pack", reading="current_a"}'
        values: 1x70
    alert_rule_test:
      - {alertname: BatteryUnwatched, eval_time: 30m, exp_alerts: []}
      - alertname: BatteryUnwatched
        eval_time: 65m
        exp_alerts:
          - exp_labels: {instance: pi, severity: info, device: pack, reading: cells_v}
            exp_annotations: {summary: "pack on pi: no limit on cells_v"}

  - name: one damaged frame in ten is too many, and one in a hundred is not
    interval: 1m
    input_series:
      - series: 'bmsd_samples_total{instance="pi", device="pack"}'
        values: 0+100x20
      - series: 'bmsd_frames_rejected_total{instance="pi", device="pack", reason="checksum"}'
        values: 0+10x20
      - series: 'bmsd_samples_total{instance="pi", device="rack"}'
        values: 0+100x20
      - series: 'bmsd_frames_rejected_total{instance="pi", device="rack", reason="checksum"}'
        values: 0+1x20
      - series: 'bmsd_frames_rejected_total{instance="pi", device="rack", reason="echo"}'
        values: 0+100x20
    alert_rule_test:
      - alertname: BatteryLinkNoisy
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: pi, severity: warning, device: pack}
            exp_annotations: {summary: "pack on pi loses frames: check the cable"}

  - name: the daemon and its disk
    interval: 1m
    input_series:
      - series: 'up{job="bmsd", instance="pi"}'
        values: 1 0x5
      - series: 'up{job="node", instance="pi"}'
        values: 0x5
      - series: 'bmsd_store_up{instance="pi"}'
        values: 1 0x5
    alert_rule_test:
      - {alertname: BmsdDown, eval_time: 2m, exp_alerts: []}
      - alertname: BmsdDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: bmsd, instance: pi, severity: critical}
            exp_annotations: {summary: "bmsd on pi does not answer"}
      - {alertname: BmsdStoreFailing, eval_time: 1m, exp_alerts: []}
      - alertname: BmsdStoreFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: pi, severity: critical}
            exp_annotations: {summary: "bmsd on pi cannot store samples"}

  - name: the exporters
    interval: 1m
    input_series:
      - series: 'bmsd_mqtt_up{instance="pi"}'
        values: 1 0x20
      - series: 'bmsd_notify_failing{instance="pi",channel="phone"}'
        values: 0 1x20
      - series: 'bmsd_push_up{instance="pi"}'
        values: 1 0x20
      - series: 'bmsd_push_rejected_samples_total{instance="pi"}'
        values: 0 0 3x20
    alert_rule_test:
      - {alertname: BmsdMqttDown, eval_time: 5m, exp_alerts: []}
      - alertname: BmsdMqttDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: pi, severity: warning}
            exp_annotations: {summary: "bmsd on pi cannot reach its MQTT broker"}
      - alertname: BmsdNotifyFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: pi, channel: phone, severity: warning}
            exp_annotations: {summary: "bmsd on pi cannot notify phone"}
      - {alertname: BmsdPushFailing, eval_time: 15m, exp_alerts: []}
      - alertname: BmsdPushFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: pi, severity: warning}
            exp_annotations: {summary: "bmsd on pi cannot forward samples"}
      - alertname: BmsdPushRejected
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: pi, severity: warning}
            exp_annotations: {summary: "The server rejects samples of bmsd on pi"}
      - {alertname: BmsdPushRejected, eval_time: 20m, exp_alerts: []}
