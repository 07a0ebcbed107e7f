# Figure 5: each filter starts with the footprints of 24 of the 80 nodes, the paper's 30% load.
# feedback.yaml has the clean filters to compare with.
title: GRASP with corrupted filters, with and without the loss model
scenario:
  duration: 1005s
  topology:
    random: {nodes: 80, area: [1500m, 300m], connected_at: 150m}
  sinks: [1]
  radio: wifi
  mac: {retries: 4}
  air: {range: 150m}
  protocol: {name: grasp, preload: 24, preload_max_id: 80}
  traffic:
    - {from: sink, to: random, model: rnd, every: 4s, size: 64B, stop: 1000s}
    - {from: all, to: sink, model: probabilistic, every: 4s, size: 64B, stop: 1000s}
measure: measures.py:from_the_sink
seeds: 10
quick:
  seeds: 2
  set: {duration: 65s, traffic.0.stop: 60s}
vary:
  protocol.hashes: [1, 2]
  protocol.lose_footprints: [false, true]
plots:
  - {x: protocol.hashes, y: delivery}
  - {x: protocol.hashes, y: overhead}
