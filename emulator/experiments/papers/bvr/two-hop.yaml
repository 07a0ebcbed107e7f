title: Two-hop neighbours on demand (Table 3)
scenario: field.yaml
measure: measures.py:simulation
set:
  protocol.two_hop: true
  # More routes make more nodes fetch. We read the paper's 32,000 routes as 3,200 in each of its
  # ten runs: only that fits its 90th-percentile load of 48 messages a node.
  duration: 4420s
vary:
  density:
    dense: {air.range: 8m}
    sparse: {air.range: 6.33m}
seeds: 3
quick:
  seeds: 1
  set: {topology.random: {nodes: 200, area: [50m, 50m]}, sinks: {random: 20}, duration: 1420s}
plots:
  - {x: density, y: success, marks: [{x: dense, y: 0.997}, {x: sparse, y: 0.97}]}
  - {x: density, y: two_hop_share, marks: [{x: dense, y: 0.05}, {x: sparse, y: 0.15}]}
