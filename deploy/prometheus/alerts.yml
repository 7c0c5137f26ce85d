# The daemons and the reconciler of one network share a job. Alerts about the network drop the
# instance label, so that a failover does not raise them anew.
groups:
  - name: chainplace
    rules:
      - alert: ChainplaceNoActiveDaemon
        # Either a job has daemons and none is active, or no daemon is left to scrape at all.
        expr: |
          group by (job) (up{job=~".*chainplace.*"} or chainplace_active)
            unless on (job) chainplace_active == 1
          or
          absent(chainplace_active) unless on () up{job=~".*chainplace.*"}
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No daemon is active, so nothing is placed or repaired.
          runbook: docs/operations.md#chainplacenoactivedaemon

      - alert: ChainplaceReplicaLost
        expr: max by (job) (chainplace_store_replica_lost) == 1
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: No daemon serves, because PostgreSQL waits for a synchronous replica.
          runbook: docs/operations.md#chainplacereplicalost

      - alert: ChainplaceCommoditiesWaiting
        expr: max by (job) (chainplace_commodities{state="waiting"}) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Commodities are held but not served: {{ $value }}."
          runbook: docs/operations.md#chainplacecommoditieswaiting

      - alert: ChainplaceHighPriorityWaiting
        expr: |
          max by (job, priority) (chainplace_priority_commodities{state="waiting", priority=~"[4-7]"}) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Commodities of priority {{ $labels.priority }} are not served: {{ $value }}."
          runbook: docs/operations.md#chainplacehighprioritywaiting

      - alert: ChainplaceDrainIncomplete
        expr: max by (job) (chainplace_remaining_commodities) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "Commodities remain on nodes or links that are draining: {{ $value }}."
          runbook: docs/operations.md#chainplacedrainincomplete

      - alert: ChainplaceLinkNearlyFull
        expr: max by (job, link) (chainplace_link_use_ratio) > 0.9
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Link {{ $labels.link }} is {{ $value | humanizePercentage }} full.
          runbook: docs/operations.md#chainplacelinknearlyfull

      - alert: ChainplaceCoresNearlyFull
        # Of the whole network: a cheap placement fills single nodes on purpose.
        expr: sum by (job) (chainplace_cores_used) / sum by (job) (chainplace_cores) > 0.9
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the network's cores are in use."
          runbook: docs/operations.md#chainplacecoresnearlyfull

      - alert: ChainplaceWideGap
        # An optimal solve proved the gap that its caller asked for, however wide that was.
        expr: |
          round(
            sum by (job) (increase(chainplace_solve_gap_ratio_count{termination!="optimal"}[1h]))
            -
            sum by (job) (increase(chainplace_solve_gap_ratio_bucket{termination!="optimal", le="0.05"}[1h]))
          ) > 0
        labels:
          severity: info
        annotations:
          summary: "Solves in the last hour that ended with a gap above 5%: {{ $value }}."
          runbook: docs/operations.md#chainplacewidegap

      - alert: ChainplaceStoreErrors
        expr: increase(chainplace_store_errors_total[10m]) > 0
        labels:
          severity: critical
        annotations:
          summary: The store of {{ $labels.instance }} failed in the last 10 minutes.
          runbook: docs/operations.md#chainplacestoreerrors

      - alert: ChainplaceReconcilerStuck
        expr: max by (job) (chainplace_reconciler_stuck) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The reconciler is stuck, so changes do not reach the network.
          runbook: docs/operations.md#chainplacereconcilerstuck

      - alert: ChainplaceReconcilerLagging
        expr: |
          max by (job) (chainplace_reconciler_lag_seconds) > 300
            unless on (job) chainplace_reconciler_stuck == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: The network is {{ $value | humanizeDuration }} behind the daemon.
          runbook: docs/operations.md#chainplacereconcilerlagging

      - alert: ChainplaceReconcilerAway
        # Only for a network that has had a reconciler in the last day.
        expr: |
          group by (job) (last_over_time(chainplace_reconciler_connected[1d]))
            unless on (job) chainplace_reconciler_connected == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No reconciler follows the daemon, so changes do not reach the network.
          runbook: docs/operations.md#chainplacereconcileraway
