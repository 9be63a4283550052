"""A configuration that uses nearly every key."""

EXAMPLE = """\
archive: ./archive
processing:
  interval: auto
  censoring: guarded
  error_model: serial
  quality: {min_availability: 0.4, max_speed: 50}
climatology:
  heights: [40, 60, 87.5, 100]
  jet_ceiling: 200
stations:
  ridge:
    source: incoming/ridge/**/*.csv
    ignore: ["*.log"]
    format: radial_table
    latitude: 45.54
    longitude: 16.29
    altitude: 24
    timezone: Europe/Zagreb
    clock: Europe/Zagreb
    time_shift: 0s
    stamps: end
    record_length: 10min
    positive: toward
    direction_offset: 12
    snr_threshold: 3
    quality:
      max_speed: 40
    beams:
      W: {azimuth: 0, zenith: 0}
      U: {azimuth: 0, zenith: 16}
      V: {azimuth: 90, zenith: 16}
    changes:
      - {from: 2024-06-01, direction_offset: 31}
    exclude:
      - {from: 2024-03-02, to: 2024-03-05, heights: [40, 60], reason: crane}
  mast:
    source: [incoming/mast, incoming/old]
    serial: 358
    snr_threshold: off
    date_order: day-first
    columns:
      wind_speed: WS_{height}m
      wind_from_direction: {80: Vane}
    units: {wind_speed: km/h}
    missing: [-1, 777]
"""
