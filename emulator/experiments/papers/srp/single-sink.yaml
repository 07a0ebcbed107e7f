# Section 4.4.1. A sink in a corner gives about the paper's mean of 7.8 hops.
# To save CPU time traffic lasts 1,000 s of the paper's 3,000, and the first 200 s are not counted.
title: Many sources and one sink
scenario: dense-field.yaml
set:
  duration: 1300s  # time for even the paper's 100 s delays to end
  sinks: {near: [0m, 0m]}
  traffic: [{from: {random: 100}, to: sink, every: 40s, size: 1000B, stop: 1000s}]
vary:
  protocol: [srp, shr, aodv]
  traffic.0.from.random: [10, 100]
seeds: 3
measure: measures.py:busy_sink
quick:
  seeds: 1
  set:
    duration: 290s
    topology.random: {nodes: 125, area: [1000m, 1000m]}
    traffic.0.start: 160s
    traffic.0.stop: 280s
plots:
  - x: traffic.0.from.random
    y: settled_delay_s
    log: true
    marks:
      - {x: 100, y: 0.1, label: SRP below}
      - {x: 100, y: 1, label: SHR}
      - {x: 100, y: 100, label: AODV}
  - x: traffic.0.from.random
    y: settled_delivery
    marks: [{x: 100, y: 0.6, label: SHR and AODV}]
