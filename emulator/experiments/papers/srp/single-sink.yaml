# Section 4.4.1. A sink in a corner gives about the paper's mean of 7.8 hops.
title: Many sources and one sink
scenario: dense-field.yaml
set:
  sinks: {near: [0m, 0m]}
  traffic: [{from: {random: 100}, to: sink, every: 40s, size: 1000B, stop: 2950s}]
vary:
  protocol: [srp, shr, aodv]
  traffic.0.from.random: [10, 100]
seeds: 3
quick:
  seeds: 1
  set: {duration: 90s, topology.random: {nodes: 125, area: [1000m, 1000m]}, traffic.0.stop: 80s}
plots:
  - x: traffic.0.from.random
    y: latency_s.mean
    log: true
    marks:
      - {x: 100, y: 0.1, label: SRP below}
      - {x: 100, y: 1, label: SHR}
      - {x: 100, y: 100, label: AODV}
  - x: traffic.0.from.random
    y: delivery_ratio
    marks: [{x: 100, y: 0.6, label: SHR and AODV}]
