# Prometheus alert rules. docs/runbook.md has a section for each.
# Every web process reports the same figures, so the rules drop `instance` and fire once.
groups:
  - name: tillkeeper
    rules:
      - alert: TillkeeperDown
        expr: max by (job) (up{job="tillkeeper"}) == 0 or absent(up{job="tillkeeper"})
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No web process answers Prometheus.
          runbook: docs/runbook.md#tillkeeperdown

      - alert: TillkeeperDatabaseDown
        expr: min without (instance) (tillkeeper_database_up) == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: PostgreSQL does not answer, or takes no writes.
          runbook: docs/runbook.md#tillkeeperdatabasedown

      - alert: TillkeeperRedisDown
        expr: min without (instance) (tillkeeper_redis_up) == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Redis does not answer.
          runbook: docs/runbook.md#tillkeeperredisdown

      - alert: TillkeeperBeatStopped
        expr: max without (instance) (tillkeeper_heartbeat_age_seconds{process="beat"}) > 60
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Beat is not running.
          runbook: docs/runbook.md#tillkeeperbeatstopped

      # Beat sends the workers' heartbeat through Redis, so without either it says nothing.
      - alert: TillkeeperWorkersStopped
        expr: >-
          max without (instance) (tillkeeper_heartbeat_age_seconds{process="worker"}) > 90
          unless on (job) tillkeeper_heartbeat_age_seconds{process="beat"} > 60
          unless on (job) tillkeeper_redis_up == 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No worker is doing what beat sends.
          runbook: docs/runbook.md#tillkeeperworkersstopped

      - alert: TillkeeperQueueUnserved
        expr: min without (instance) (tillkeeper_queued_messages) > 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: No worker fetches from the queue {{ $labels.queue }}.
          runbook: docs/runbook.md#tillkeeperqueueunserved

      - alert: TillkeeperEventsLate
        expr: max without (instance) (tillkeeper_oldest_unprocessed_event_age_seconds) > 600
        for: 5m
        labels: {severity: page}
        annotations:
          summary: A provider's event has been unprocessed for {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#tillkeepereventslate

      - alert: TillkeeperStepsLate
        expr: max without (instance) (tillkeeper_oldest_due_step_age_seconds) > 300
        for: 5m
        labels: {severity: page}
        annotations:
          summary: A step on {{ $labels.queue }} has been due for {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#tillkeeperstepslate

      - alert: TillkeeperStepsRetrying
        expr: max without (instance) (tillkeeper_retrying_steps) > 0
        for: 1h
        labels: {severity: ticket}
        annotations:
          summary: Steps have kept failing for an hour; {{ $value }} will be tried again.
          runbook: docs/runbook.md#tillkeeperstepsretrying

      - alert: TillkeeperStepsFailed
        expr: max without (instance) (tillkeeper_failed_steps) > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "Steps that gave up and wait for staff: {{ $value }}."
          runbook: docs/runbook.md#tillkeeperstepsfailed

      - alert: TillkeeperEventsFailed
        expr: max without (instance) (tillkeeper_failed_events) > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "Events that gave up and wait for staff: {{ $value }}."
          runbook: docs/runbook.md#tillkeepereventsfailed

      # A day, and six hours for the comparison to run and be retried.
      - alert: TillkeeperReconciliationOverdue
        expr: max without (instance) (tillkeeper_last_reconciliation_age_seconds) > 30 * 3600
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: No comparison of {{ $labels.scope }} has finished for {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#tillkeeperreconciliationoverdue

      - alert: TillkeeperStaffNeeded
        expr: max without (instance) (tillkeeper_open_alerts + tillkeeper_open_findings) > 0
        for: 12h
        labels: {severity: ticket}
        annotations:
          summary: "Alerts and findings that wait in the admin: {{ $value }}."
          runbook: docs/runbook.md#tillkeeperstaffneeded
