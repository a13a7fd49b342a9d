groups:
  - name: umbra-events
    rules:
      - alert: OutboxBacklog
        expr: max by (job) (umbra_outbox_pending) > 1000
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.job }} has over 1,000 unpublished events. Check its relay."}
      - alert: OutboxStalled
        expr: max by (job) (umbra_outbox_oldest_age_seconds) > 60
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.job }} has an event unpublished for a minute. Check its relay."}
      - alert: EventsFailing
        expr: max by (job) (umbra_events_held) > 10
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Over 10 events are held. Run {{ $labels.job }} dead-letters list --all."}
      - alert: EventsRetried
        expr: max by (job) (umbra_events_mean_attempts) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Events keep failing. Run {{ $labels.job }} dead-letters list --all."}
      - alert: DeadLetters
        expr: max by (job) (umbra_events_dead) > 0
        labels: {severity: critical}
        annotations: {summary: "A dead letter holds back a guild. Run {{ $labels.job }} dead-letters list."}
      - alert: ConsumerBehind
        expr: max by (job, producer) (umbra_consumer_lag) > 1000
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.job }} is over 1,000 events behind {{ $labels.producer }}."}
      - alert: ServiceSilent
        expr: max by (job) (max_over_time(umbra_outbox_pending[1d])) unless max by (job) (umbra_outbox_pending)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No replica of {{ $labels.job }} reports any more."}

  # A series first appears with a count of 1, which `increase` misses; the `unless` half catches it.
  - name: umbra-protection
    rules:
      - alert: HeartbeatStopped
        expr: min by (shard) (umbra_heartbeat_age_seconds) > 30
        labels: {severity: critical}
        annotations: {summary: "Nothing from shard {{ $labels.shard }} reaches the guard. Check the bot and Redis."}
      - alert: GuardSilent
        expr: absent(umbra_heartbeat_age_seconds)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No replica of recovery reports its heartbeat. Check it and Postgres."}
      - alert: ShardDisconnected
        expr: max by (shard) (umbra_shard_connected) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Shard {{ $labels.shard }} is not connected to Discord."}
      - alert: BotSilent
        expr: absent(umbra_shard_connected)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No process of the bot reports a shard."}
      - alert: ContainmentSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(umbra_containment_duration_seconds_bucket[15m]))) > 2
        labels: {severity: critical}
        annotations: {summary: "Stopping an attacker takes over 2 s."}
      - alert: MirrorBehind
        expr: histogram_quantile(0.99, sum by (le) (rate(umbra_sync_lag_seconds_bucket[5m]))) > 5
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The mirror is over 5 s behind Discord. Add replicas of recovery."}
      - alert: RestoreFailed
        expr: >-
          sum(increase(umbra_restores_total{status="failed"}[15m]) > 0
          or umbra_restores_total{status="failed"} unless umbra_restores_total{status="failed"} offset 15m)
        labels: {severity: critical}
        annotations: {summary: "A restore failed. Its report names the cause."}
