# Figures 3 (c) and 4 (c) at their worst loss: what the rebroadcasts buy, and what they cost.
title: GRASP at 30% loss, by retry limit
scenario:
  duration: 1005s
  topology:
    random: {nodes: 80, area: [1500m, 300m], connected_at: 150m}
  sinks: [1]
  radio: wifi
  mac: {retries: 4}
  air: {range: 150m, loss: 0.3}
  protocol: {name: grasp}
  traffic:
    - {from: sink, to: random, model: rnd, every: 4s, size: 64B, stop: 1000s}
    - {from: all, to: sink, model: probabilistic, every: 4s, size: 64B, stop: 1000s}
measure: measures.py:from_the_sink
seeds: 10
quick:
  seeds: 2
  set: {duration: 65s, traffic.0.stop: 60s}
vary:
  protocol.retries: [0, 1, 4]
plots:
  - {x: protocol.retries, y: delivery, marks: [{x: 4, y: 0.86, label: at least}]}
  - {x: protocol.retries, y: overhead, marks: [{x: 4, y: 4.68}]}
