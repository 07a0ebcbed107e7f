# The paper only estimates flooding, as nodes over hops. This runs it, on feedback.yaml's fields.
title: Flooding the sink's packets
scenario:
  duration: 405s
  topology:
    random: {nodes: 80, area: [1500m, 300m], connected_at: 150m}
  sinks: [1]
  radio: wifi
  air: {range: 150m}
  protocol: {name: flood}
  traffic:
    - {from: sink, to: random, every: 4s, size: 64B, stop: 400s}
measure: measures.py:from_the_sink
seeds: 10
quick:
  seeds: 2
  set: {duration: 65s, traffic.0.stop: 60s}
vary:
  topology.random.nodes: [60, 80, 100]
plots:
  - x: topology.random.nodes
    y: overhead
    marks: [{x: 60, y: 10.95}, {x: 80, y: 14.60}, {x: 100, y: 18.26}]
