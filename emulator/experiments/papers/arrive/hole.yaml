# Figures 7 and 8, which the paper ran on ns-2: perfect links at 40 kb/s, a shared channel, and a
# circular hole between the source and the sink after 50 s of traffic.
title: Events received while a hole of 30 nodes lasts
scenario:
  duration: 135s
  topology: {boxes: {per_box: 10}}
  sinks: center
  radio: mica
  air: {range: 75m, collisions: overlap}
  protocol: {name: arrive, beacon_interval: 100d, hello_interval: 100d, passive: 0}
  traffic:
    - {from: {random: 1, level: 10}, every: 2s, start: 30s, stop: 130s}
  faults:
    - {at: 80s, hole: {level: 3, size: 30}}
vary:
  faults.0.hole.level: [3, 5]
  protocol.fanout: [1, 4, 6, 8]
seeds: 10
measure: measures.py:power_then_delivery
quick: {seeds: 1, set: {topology.boxes.per_box: 6, traffic.0.every: 5s}}
plots:
  - {x: protocol.fanout, y: delivery_in_failure}
  - {x: protocol.fanout, y: power_mw}
