# Example alert rules for Prometheus. They expect the service to be scraped as the job `zonelock`.
groups:
  - name: zonelock-service
    rules:
      - alert: ZonelockDown
        expr: up{job="zonelock"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer; its rooms play on with their last filters"

      - alert: ZonelockCannotStore
        expr: increase(zonelock_storage_errors_total[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot use its data directory; check space and permissions"

      # An upload of the largest size needs about this much while it is stored.
      - alert: ZonelockDiskNearlyFull
        expr: zonelock_disk_free_bytes < 2 * 1024^3
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has under 2 GiB free; discard deleted rooms, or add space"

      - alert: ZonelockOverloaded
        expr: sum by (instance) (rate(zonelock_held_frames_total{reason="busy"}[5m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} skips frames; give it more cores, or fewer rooms"

      - alert: ZonelockNearCapacity
        expr: >
          sum by (instance) (rate(zonelock_hurried_frames_total[15m]))
          > sum by (instance) (rate(zonelock_frame_seconds_count[15m])) / 2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is late for most frames; give it more cores, or fewer rooms"

      - alert: ZonelockWorkersDying
        expr: increase(zonelock_worker_deaths_total[30m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps losing workers; check its memory and its log"

  - name: zonelock-rooms
    rules:
      - alert: ZonelockRoomFailed
        expr: zonelock_failed == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.room }} gets no new filters; `zonelock status` says why"

      - alert: ZonelockDesignsFailing
        expr: increase(zonelock_failed_designs_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A design for {{ $labels.room }} failed; the service's log says why"

      - alert: ZonelockFiltersRefused
        expr: increase(zonelock_refused_filters_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "The client of {{ $labels.room }} refused filters; undo the last change"

      # Remove this one where audio hosts are switched off at night.
      - alert: ZonelockClientGone
        expr: zonelock_connected == 0 and max_over_time(zonelock_connected[1d]) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The client of {{ $labels.room }} has gone; check the audio host and the network"

      # Silence cannot be tracked and is no fault, so other held frames must be arriving.
      - alert: ZonelockNotTracking
        expr: >-
          zonelock_estimate_age_seconds > 900
          and on (instance, room)
          sum by (instance, room) (rate(zonelock_held_frames_total{reason!="silence"}[5m])) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.room }} plays, but has had no good estimate for 15 minutes"

      - alert: ZonelockMeasureAgain
        expr: zonelock_measure_again == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.room }} no longer fits its responses; put back what moved, or measure"

      - alert: ZonelockLoudspeakersDrifted
        expr: zonelock_drift_cost_decibels > 1.5
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The loudspeakers of {{ $labels.room }} have drifted apart; turn on follow_gains"

      - alert: ZonelockLoudspeakerFault
        expr: zonelock_speaker_health{status=~"changed|silent|inverted"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Loudspeaker {{ $labels.speaker }} of {{ $labels.room }} is {{ $labels.status }}"
