# Prometheus alert rules for `pass-deposit listen`, scraped as the job "pass-deposit".
# Every instance reads the same store, so the gauges are combined with max(), not sum().
groups:
  - name: pass-deposit
    rules:
      - alert: DepositServiceDown
        expr: absent(up{job="pass-deposit"} == 1)
        for: 10m
        annotations:
          summary: No instance of pass-deposit answers. Submissions wait, and none is lost.
      - alert: DepositFailed
        expr: sum by (repository, status) (increase(pass_deposit_outcomes_total{status=~"failed|rejected"}[1h])) > 0
        annotations:
          summary: A deposit to {{ $labels.repository }} is {{ $labels.status }}. Run `pass-deposit status --attention`.
      - alert: DepositsNeedAttention
        expr: max by (trouble) (pass_deposit_attention) > 0
        for: 1d
        annotations:
          summary: '{{ $value }} deposits have been "{{ $labels.trouble }}" for a day. Run `pass-deposit status --attention`.'
      - alert: DepositOverdue
        expr: max(pass_deposit_oldest_unfinished_age_seconds) > 6 * 3600
        for: 15m
        annotations:
          summary: A deposit has not been sent for {{ $value | humanizeDuration }}. Run `pass-deposit check`.
      - alert: SweepNotRunning
        expr: time() - max(pass_deposit_last_sweep_timestamp_seconds) > 3600
        for: 15m
        annotations:
          summary: No sweep has ended for an hour, so a lost message would go unnoticed.
