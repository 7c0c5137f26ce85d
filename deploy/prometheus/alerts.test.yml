# promtool test rules deploy/prometheus/alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: only a standby is left
    interval: 1m
    input_series:
      - series: 'chainplace_active{job="chainplace", instance="a"}'
        values: 1 1 stale
      - series: 'chainplace_active{job="chainplace", instance="b"}'
        values: 0x5
    alert_rule_test:
      - {alertname: ChainplaceNoActiveDaemon, eval_time: 1m, exp_alerts: []}
      - alertname: ChainplaceNoActiveDaemon
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: critical}
            exp_annotations:
              summary: "No daemon is active, so nothing is placed or repaired."
              runbook: docs/operations.md#chainplacenoactivedaemon

  - name: a failover is no outage
    interval: 1m
    input_series:
      - series: 'chainplace_active{job="chainplace", instance="a"}'
        values: 1 1 stale
      - series: 'chainplace_active{job="chainplace", instance="b"}'
        values: 0 0 0 1 1 1
    alert_rule_test:
      - {alertname: ChainplaceNoActiveDaemon, eval_time: 2m, exp_alerts: []}
      - {alertname: ChainplaceNoActiveDaemon, eval_time: 4m, exp_alerts: []}

  - name: one network's daemon cannot be scraped, while another's is active
    interval: 1m
    input_series:
      - series: 'up{job="chainplace", instance="a"}'
        values: 0x5
      - series: 'chainplace_active{job="chainplace-west", instance="b"}'
        values: 1x5
    alert_rule_test:
      - alertname: ChainplaceNoActiveDaemon
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: critical}
            exp_annotations:
              summary: "No daemon is active, so nothing is placed or repaired."
              runbook: docs/operations.md#chainplacenoactivedaemon

  - name: there is nothing to scrape
    interval: 1m
    input_series: []
    alert_rule_test:
      - alertname: ChainplaceNoActiveDaemon
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No daemon is active, so nothing is placed or repaired."
              runbook: docs/operations.md#chainplacenoactivedaemon

  - name: the synchronous replica is lost, and comes back
    interval: 1m
    input_series:
      - series: 'chainplace_store_replica_lost{job="chainplace", instance="a"}'
        values: 0 1 1 1 0
      - series: 'chainplace_store_replica_lost{job="chainplace", instance="b"}'
        values: 0 0 1 1 0
    alert_rule_test:
      - {alertname: ChainplaceReplicaLost, eval_time: 1m, exp_alerts: []}
      - alertname: ChainplaceReplicaLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: critical}
            exp_annotations:
              summary: "No daemon serves, because PostgreSQL waits for a synchronous replica."
              runbook: docs/operations.md#chainplacereplicalost
      - {alertname: ChainplaceReplicaLost, eval_time: 4m, exp_alerts: []}

  - name: commodities wait, through a failover, and are then served
    interval: 1m
    input_series:
      - series: 'chainplace_commodities{job="chainplace", instance="a", state="waiting"}'
        values: 3x4 stale
      - series: 'chainplace_commodities{job="chainplace", instance="b", state="waiting"}'
        values: _x5 3x9 0x5
      - series: 'chainplace_commodities{job="chainplace", instance="b", state="served"}'
        values: _x5 40x15
    alert_rule_test:
      - {alertname: ChainplaceCommoditiesWaiting, eval_time: 9m, exp_alerts: []}
      - alertname: ChainplaceCommoditiesWaiting
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: warning}
            exp_annotations:
              summary: "Commodities are held but not served: 3."
              runbook: docs/operations.md#chainplacecommoditieswaiting
      - {alertname: ChainplaceCommoditiesWaiting, eval_time: 16m, exp_alerts: []}

  - name: a low priority waits throughout, and a high one for a while
    interval: 1m
    input_series:
      - series: 'chainplace_priority_commodities{job="chainplace", instance="a", priority="3", state="waiting"}'
        values: 9x10
      - series: 'chainplace_priority_commodities{job="chainplace", instance="a", priority="4", state="waiting"}'
        values: 0x2 2x3 0x3
      - series: 'chainplace_priority_commodities{job="chainplace", instance="a", priority="7", state="served"}'
        values: 5x10
    alert_rule_test:
      - {alertname: ChainplaceHighPriorityWaiting, eval_time: 3m, exp_alerts: []}
      - alertname: ChainplaceHighPriorityWaiting
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: chainplace, priority: "4", severity: critical}
            exp_annotations:
              summary: "Commodities of priority 4 are not served: 2."
              runbook: docs/operations.md#chainplacehighprioritywaiting
      - {alertname: ChainplaceHighPriorityWaiting, eval_time: 8m, exp_alerts: []}

  - name: commodities remain on a draining node, through a failover, and then move off it
    interval: 1m
    input_series:
      - series: 'chainplace_remaining_commodities{job="chainplace", instance="a"}'
        values: 2x9 stale
      - series: 'chainplace_remaining_commodities{job="chainplace", instance="b"}'
        values: _x10 2x24 0x40
      - series: 'chainplace_draining{job="chainplace", instance="b", kind="node"}'
        values: _x10 1x65
    alert_rule_test:
      - {alertname: ChainplaceDrainIncomplete, eval_time: 29m, exp_alerts: []}
      - alertname: ChainplaceDrainIncomplete
        eval_time: 31m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: warning}
            exp_annotations:
              summary: "Commodities remain on nodes or links that are draining: 2."
              runbook: docs/operations.md#chainplacedrainincomplete
      - {alertname: ChainplaceDrainIncomplete, eval_time: 70m, exp_alerts: []}

  - name: one link is nearly full in one direction, and another is at the threshold
    interval: 1m
    input_series:
      - series: 'chainplace_link_use_ratio{job="chainplace", instance="a", link="l1", direction="forward"}'
        values: 0.1x20
      - series: 'chainplace_link_use_ratio{job="chainplace", instance="a", link="l1", direction="reverse"}'
        values: 0.95x20
      - series: 'chainplace_link_use_ratio{job="chainplace", instance="a", link="l2", direction="forward"}'
        values: 0.9x20
    alert_rule_test:
      - {alertname: ChainplaceLinkNearlyFull, eval_time: 14m, exp_alerts: []}
      - alertname: ChainplaceLinkNearlyFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: warning, link: l1}
            exp_annotations:
              summary: "Link l1 is 95% full."
              runbook: docs/operations.md#chainplacelinknearlyfull

  - name: one node is full, and later the other fills too
    interval: 1m
    input_series:
      - series: 'chainplace_cores{job="chainplace", instance="a", node="n1"}'
        values: 10x40
      - series: 'chainplace_cores{job="chainplace", instance="a", node="n2"}'
        values: 10x40
      - series: 'chainplace_cores_used{job="chainplace", instance="a", node="n1"}'
        values: 10x40
      - series: 'chainplace_cores_used{job="chainplace", instance="a", node="n2"}'
        values: 0x19 9x20
    alert_rule_test:
      - {alertname: ChainplaceCoresNearlyFull, eval_time: 19m, exp_alerts: []}
      - alertname: ChainplaceCoresNearlyFull
        eval_time: 36m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: warning}
            exp_annotations:
              summary: "95% of the network's cores are in use."
              runbook: docs/operations.md#chainplacecoresnearlyfull

  - name: a solve runs out of time with a wide gap
    interval: 1m
    input_series:
      - series: 'chainplace_solve_gap_ratio_count{job="chainplace", instance="a", termination="time_limit"}'
        values: 0x9 1x80
      - series: 'chainplace_solve_gap_ratio_bucket{job="chainplace", instance="a", termination="time_limit", le="0.05"}'
        values: 0x90
    alert_rule_test:
      - {alertname: ChainplaceWideGap, eval_time: 9m, exp_alerts: []}
      - alertname: ChainplaceWideGap
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: info}
            exp_annotations:
              summary: "Solves in the last hour that ended with a gap above 5%: 1."
              runbook: docs/operations.md#chainplacewidegap
      - {alertname: ChainplaceWideGap, eval_time: 75m, exp_alerts: []}

  - name: one solve ends with a narrow gap, and another with the wide gap it was asked for
    interval: 1m
    input_series:
      - series: 'chainplace_solve_gap_ratio_count{job="chainplace", instance="a", termination="time_limit"}'
        values: 0x9 1x80
      - series: 'chainplace_solve_gap_ratio_bucket{job="chainplace", instance="a", termination="time_limit", le="0.05"}'
        values: 0x9 1x80
      - series: 'chainplace_solve_gap_ratio_count{job="chainplace", instance="a", termination="optimal"}'
        values: 0x9 1x80
      - series: 'chainplace_solve_gap_ratio_bucket{job="chainplace", instance="a", termination="optimal", le="0.05"}'
        values: 0x90
    alert_rule_test:
      - {alertname: ChainplaceWideGap, eval_time: 12m, exp_alerts: []}

  - name: the store fails once
    interval: 1m
    input_series:
      - series: 'chainplace_store_errors_total{job="chainplace", instance="a"}'
        values: 0x4 1x20
    alert_rule_test:
      - {alertname: ChainplaceStoreErrors, eval_time: 4m, exp_alerts: []}
      - alertname: ChainplaceStoreErrors
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: critical, instance: a}
            exp_annotations:
              summary: "The store of a failed in the last 10 minutes."
              runbook: docs/operations.md#chainplacestoreerrors
      - {alertname: ChainplaceStoreErrors, eval_time: 20m, exp_alerts: []}

  - name: an action fails for a moment, and later for long, which is not also a lag
    interval: 1m
    input_series:
      - series: 'chainplace_reconciler_stuck{job="chainplace", instance="r"}'
        values: 1 1 0 1x9 0x3
      - series: 'chainplace_reconciler_lag_seconds{job="chainplace", instance="r"}'
        values: 0 60 0 0+60x9 0x3
    alert_rule_test:
      - {alertname: ChainplaceReconcilerStuck, eval_time: 7m, exp_alerts: []}
      - alertname: ChainplaceReconcilerStuck
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: critical}
            exp_annotations:
              summary: "The reconciler is stuck, so changes do not reach the network."
              runbook: docs/operations.md#chainplacereconcilerstuck
      - {alertname: ChainplaceReconcilerLagging, eval_time: 12m, exp_alerts: []}
      - {alertname: ChainplaceReconcilerStuck, eval_time: 14m, exp_alerts: []}

  - name: actions work, but too slowly
    interval: 1m
    input_series:
      - series: 'chainplace_reconciler_stuck{job="chainplace", instance="r"}'
        values: 0x12
      - series: 'chainplace_reconciler_lag_seconds{job="chainplace", instance="r"}'
        values: 0+60x9 0x2
    alert_rule_test:
      - {alertname: ChainplaceReconcilerLagging, eval_time: 5m, exp_alerts: []}
      - alertname: ChainplaceReconcilerLagging
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: warning}
            exp_annotations:
              summary: "The network is 8m 0s behind the daemon."
              runbook: docs/operations.md#chainplacereconcilerlagging
      - {alertname: ChainplaceReconcilerLagging, eval_time: 11m, exp_alerts: []}

  - name: a reconciler follows a failover and later dies, and another network never had one
    interval: 1m
    input_series:
      - series: 'chainplace_reconciler_connected{job="chainplace", instance="r"}'
        values: 1 0 1 1 stale
      - series: 'chainplace_active{job="chainplace-west", instance="b"}'
        values: 1x10
    alert_rule_test:
      - {alertname: ChainplaceReconcilerAway, eval_time: 3m, exp_alerts: []}
      - alertname: ChainplaceReconcilerAway
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: chainplace, severity: critical}
            exp_annotations:
              summary: "No reconciler follows the daemon, so changes do not reach the network."
              runbook: docs/operations.md#chainplacereconcileraway
