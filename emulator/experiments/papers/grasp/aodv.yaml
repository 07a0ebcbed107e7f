# Figure 6. We read its "link failures" as the paper's worst channel, which loses 30% of frames.
title: GRASP against AODV, 60 nodes
scenario:
  duration: 1005s
  topology:
    random: {nodes: 60, area: [1500m, 300m], connected_at: 150m}
  sinks: [1]
  radio: wifi
  mac: {retries: 4}
  air: {range: 150m}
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
    routing:
      grasp: {}
      aodv:
        protocol: {name: aodv, route_timeout: 10s, first_ttl: 5, diameter: 30, attempts: 1}
        traffic: [{from: sink, to: random, every: 4s, size: 64B, stop: 60s}]
vary:
  routing:
    grasp: {}
    aodv:
      # The constants of ns-2, in which the paper ran it.
      protocol: {name: aodv, route_timeout: 10s, first_ttl: 5, diameter: 30, attempts: 1}
      # AODV needs no reports, and is spared their collisions.
      traffic: [{from: sink, to: random, every: 4s, size: 64B, stop: 1000s}]
  air.loss: [0, 0.3]
plots:
  - {x: air.loss, y: delivery}
  - x: air.loss
    y: overhead
    marks:
      - {x: 0, y: 3.14, label: GRASP}
      - {x: 0, y: 7.50, label: AODV}
      - {x: 0.3, y: 3.89, label: GRASP}
      - {x: 0.3, y: 9.82, label: AODV}
