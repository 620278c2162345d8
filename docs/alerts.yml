# Example alert rules for Prometheus. They expect a scrape job named saldobot.
# Fit the feed's thresholds to how often yours delivers.
groups:
  - name: saldobot
    rules:
      - alert: SaldobotDown
        expr: up{job="saldobot"} == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: SaldobotDatabaseFailing
        expr: saldobot_database_up == 0 or saldobot_writes_failing == 1
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The database is down, locked or full. No usage is counted and nobody is alerted.

      - alert: SaldobotDiskNearlyFull
        expr: saldobot_disk_free_bytes < saldobot_disk_needed_bytes
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "The database's disk on {{ $labels.instance }} is nearly full. Make room before counting stops."

      - alert: SaldobotSchemaChanged
        expr: saldobot_schema_changed == 1
        labels: { severity: page }
        annotations:
          summary: "Another release has migrated the database, so {{ $labels.instance }} writes nothing. Upgrade it."

      - alert: SaldobotTaskFailing
        expr: saldobot_tasks_failing > 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "Background work keeps failing on {{ $labels.instance }}. /readyz tells which, and why."

      - alert: SaldobotFileHeld
        expr: saldobot_loads{state="held"} > 0
        labels: { severity: page }
        annotations:
          summary: The brake holds a file, and real bars may be waiting in it. See saldobot loads list.

      - alert: SaldobotFileFailed
        expr: delta(saldobot_loads{state="failed"}[1h]) > 0
        labels: { severity: ticket }
        annotations:
          summary: A usage file failed to load, so some usage is not counted. See saldobot loads list.

      - alert: SaldobotUndoUnfinished
        expr: saldobot_loads{state="undoing"} > 0
        for: 30m
        labels: { severity: ticket }
        annotations:
          summary: An undo has not finished, so lines may still be wrongly barred.

      - alert: SaldobotLinkDown
        expr: saldobot_smpp_bound == 0 unless saldobot_link_trouble == 1
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} has no link to the SMSC or SMS gateway. Its log tells why."

      - alert: SaldobotTextsNotGettingThrough
        expr: saldobot_link_trouble == 1
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "Every text from {{ $labels.instance }} is refused, cut off or answered late. /readyz tells why."

      - alert: SaldobotBindDown
        expr: saldobot_smpp_binds_down > 0 and saldobot_smpp_bound == 1
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.instance }} runs on fewer binds than it should. Its log tells why."

      - alert: SaldobotAlertsWaiting
        expr: max(saldobot_outbox_oldest_seconds{queue="notice"}) > 300
        for: 1m
        labels: { severity: page }
        annotations:
          summary: A subscriber's alert has waited over five minutes to be sent.

      - alert: SaldobotWebhookBehind
        expr: max by (endpoint) (saldobot_webhook_endpoint_oldest_seconds) > 300
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "The webhook {{ $labels.endpoint }} is five minutes behind, so bars or fees may not arrive."

      - alert: SaldobotWebhookGone
        expr: max by (endpoint) (saldobot_webhook_endpoint_gone) == 1
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "The webhook {{ $labels.endpoint }} answers 410. Change its address, or remove it."

      - alert: SaldobotWebhookFailing
        expr: max by (endpoint) (saldobot_webhook_endpoint_failing) == 1
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: "The webhook {{ $labels.endpoint }} does not take an event. saldobot webhook list tells why."

      - alert: SaldobotClockInDoubt
        expr: saldobot_clock_in_doubt == 1
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} does not believe its system clock. /readyz tells why."

      - alert: SaldobotPeriodsOverdue
        expr: max(saldobot_overdue_oldest_seconds) > 900
        for: 1m
        labels: { severity: page }
        annotations:
          summary: Periods that ended 15 minutes ago are not closed, so their bars are still on.

      - alert: SaldobotFeedSilent
        expr: max(saldobot_feed_silence_seconds) > 3600
        for: 5m
        labels: { severity: page }
        annotations:
          summary: No usage has arrived for an hour. Spending is not being watched.

      - alert: SaldobotFeedStopped
        expr: max by (feed) (saldobot_feed_late) > 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The feed {{ $labels.feed }} has been silent for too long. Its lines are not being watched.

      # The second half is for a feed whose very first delivery had rejected rows.
      - alert: SaldobotRowsRejected
        expr: |
          max by (feed) (increase(saldobot_feed_rejected_rows_total[1h])) > 0
          or max by (feed) (saldobot_feed_rejected_rows_total) > 0
            unless max by (feed) (saldobot_feed_rejected_rows_total offset 1h)
        labels: { severity: ticket }
        annotations:
          summary: Rows of the feed {{ $labels.feed }} were rejected, so that usage is not counted.

      - alert: SaldobotFeedLate
        expr: max(saldobot_feed_lag_seconds) > 4 * 3600
        for: 1h
        labels: { severity: ticket }
        annotations:
          summary: Usage arrives over four hours late, so alerts come late too.

      - alert: SaldobotTextsFailing
        expr: sum(increase(saldobot_text_attempts_total{kind="notice", outcome="failed"}[15m])) > 0
        labels: { severity: ticket }
        annotations:
          summary: The SMSC or SMS gateway refused an alert for good. The log has the status.

      - alert: SaldobotNoticeUndelivered
        expr: max(increase(saldobot_notices_undelivered_total[15m])) > 0
        labels: { severity: ticket }
        annotations:
          summary: A subscriber was not warned. The notice.undelivered events say who, and why.

      - alert: SaldobotReceiptsUnmatched
        expr: max(increase(saldobot_receipts_unmatched_total[1h])) > 5 + sum(increase(saldobot_text_attempts_total{outcome="sent"}[1h])) / 2
        labels: { severity: ticket }
        annotations:
          summary: Most receipts match no text, so undelivered notices go unreported. Check SALDOBOT_SMPP_RECEIPT_ID_BASE.

      - alert: SaldobotBroadcastFailing
        expr: max(saldobot_broadcasts_failing) > 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: A broadcast has paused itself, or most of its texts fail. Its page in the console gives the causes.

      - alert: SaldobotSignOnFailing
        expr: sum(increase(saldobot_sign_on_failures_total[15m])) > 2
        labels: { severity: ticket }
        annotations:
          summary: Single sign-on is failing, so staff may be locked out. The log names the cure.

      - alert: SaldobotSignOnGroupsLeftOut
        expr: sum(increase(saldobot_sign_on_refusals_total{cause="too_many_groups"}[1h])) > 0
        labels: { severity: ticket }
        annotations:
          summary: Someone is locked out because the provider left their groups out. The log names the cure.

      # One or two are usually a person's own mistake. More point to the settings.
      - alert: SaldobotSignOnRefused
        expr: sum by (cause) (increase(saldobot_sign_on_refusals_total{cause!="user_disabled"}[1h])) >= 3
        labels: { severity: ticket }
        annotations:
          summary: "Single sign-ons keep being refused with {{ $labels.cause }}. The log tells what to check."

      - alert: SaldobotLastAdminKept
        expr: max(increase(saldobot_last_admin_kept_total[12h])) > 0
        labels: { severity: ticket }
        annotations:
          summary: The provider no longer makes the last admin an admin, but they keep the role. Add another admin.

      - alert: SaldobotShadowModeMixed
        expr: max(saldobot_shadow) != min(saldobot_shadow)
        for: 5m
        labels: { severity: page }
        annotations:
          summary: Only some instances are in shadow mode, so only some subscribers are warned.

      - alert: SaldobotRepliesSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(saldobot_reply_latency_seconds_bucket[5m]))) > 5
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: One reply in a hundred takes over five seconds.
