# Section 4.2.1: 15% of the nodes fail during 100 packets.
title: Delivery by density
scenario: wide-field.yaml
vary:
  protocol: [srp, grab]
  topology.random.nodes: [600, 800, 1000]
seeds: 5
quick:
  seeds: 1
  set: {duration: 70s, traffic.0.stop: 60s, faults.0.spread: 40s}
  vary: {topology.random.nodes: [600, 1000]}
plots:
  - x: topology.random.nodes
    y: delivery_ratio
    marks:
      - {x: 600, y: 0.606, label: SRP}
      - {x: 600, y: 0.36, label: GRAB}
      - {x: 1000, y: 0.95, label: both above}
