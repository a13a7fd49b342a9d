# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'umbra_events_dead{job="umbra-audit"}', values: "0 0 1x30"}
      - {series: 'umbra_outbox_pending{job="umbra-guild"}', values: "0x3 stale"}
      - {series: 'umbra_restores_total{status="failed"}', values: "_x3 1x30"}
    alert_rule_test:
      - {eval_time: 1m, alertname: DeadLetters}
      - {eval_time: 1m, alertname: ServiceSilent}
      - eval_time: 3m
        alertname: DeadLetters
        exp_alerts:
          - exp_labels: {job: umbra-audit, severity: critical}
            exp_annotations: {summary: "A dead letter holds back a guild. Run umbra-audit dead-letters list."}
      - eval_time: 7m
        alertname: ServiceSilent
        exp_alerts:
          - exp_labels: {job: umbra-guild, severity: critical}
            exp_annotations: {summary: "No replica of umbra-guild reports any more."}
      - eval_time: 5m
        alertname: RestoreFailed
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A restore failed. Its report names the cause."}
      - {eval_time: 25m, alertname: RestoreFailed}
