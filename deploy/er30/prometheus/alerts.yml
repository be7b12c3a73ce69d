groups:
  - name: sccd-edge
    rules:
      - alert: SccdNodeDown
        expr: up{job="sccd-edge"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Node {{ $labels.node }} does not answer
          description: Its agent has stopped or cannot be reached. Read its log.

      - alert: SccdStalled
        expr: |
          changes(sccd_rounds_total[5m]) == 0
          and sccd_rounds_total offset 5m
          unless on (job, instance) max_over_time(sccd_state{state="finished"}[5m]) == 1
        labels:
          severity: warning
        annotations:
          summary: Node {{ $labels.node }} has made no round in five minutes
          description: Its log names the neighbour that it is waiting for.

      - alert: SccdDiverging
        # A refit starts far above the last one's residual too, but falls from there.
        expr: |
          (
            sccd_residual > 100 * min_over_time(sccd_residual[10m])
            and sccd_residual > sccd_residual offset 1m
          )
          or max without (status) (sccd_outcome{status="diverged"}) == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Node {{ $labels.node }} is diverging
          description: >-
            Look for extreme values in the data. With sccd, dsccd or dadmm, change algorithm.c or
            .D, or set algorithm.name to auto.

      - alert: SccdRejectedMessages
        # Messages for an earlier boot are normal after a restart.
        expr: increase(sccd_rejected_messages_total{reason!="earlier_boot"}[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: Node {{ $labels.node }} rejects messages as {{ $labels.reason }}
          description: Its log says who sent them. Compare that device's topology file and key.

      - alert: SccdModelWarning
        # Every node repeats a warning about the whole network, so there is one alert a code.
        expr: count by (job, code) (sccd_warnings > 0)
        labels:
          severity: warning
        annotations:
          summary: The model has the warning {{ $labels.code }}
          description: The nodes' logs and result files have its message, which names the fix.

      - alert: SccdOldSummary
        # Two days lets a device that wakes daily be late. Every node that stays on has the age.
        expr: min by (job, sleeper) (sccd_summary_age_seconds) > 2 * 86400
        labels:
          severity: warning
        annotations:
          summary: Sleepy node {{ $labels.sleeper }} has not visited for two days
          description: The model lacks its newer rows. Check its battery, its timer and its link.

      - alert: SccdFlappingLink
        expr: increase(sccd_neighbour_flaps_total[15m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: The link from node {{ $labels.node }} to {{ $labels.neighbour }} keeps failing
          description: The fleet goes round it where it can. Check the signal, or add another edge.
