# Section 5.1: nodes and sinks scattered round one point, as if dropped from the air.
# The paper gives no range, spread or traffic. Its Figure 1 has 90 nodes and 10 sinks.
# The sizes go on until delivery to five sinks falls, as it does in Figure 2.
title: CAMP on a Gaussian field
scenario:
  duration: 18s
  topology: {gaussian: {nodes: 100, sigma: 50m}}
  air: {range: 30m}
  mac: aloha                # Section 5.2: CAMP itself has to deal with collisions
  protocol: camp
  traffic: [{from: all, to: sink, every: 1s, size: 16B, start: 3s, stop: 13s}]
vary:
  topology.gaussian.nodes: [100, 200, 400]
  sinks:
    five: {sinks: {random: 5}}
    one in ten: {sinks: {random: 10%}}
seeds: 10
measure: measures.py:duplicates
quick:                      # too small to overload five sinks, so delivery does not fall
  seeds: 2
  set: {duration: 12s, traffic.0.stop: 7s}
  vary: {topology.gaussian.nodes: [100, 200]}
plots:
  - {x: topology.gaussian.nodes, y: delivery_ratio_with_path}
  - {x: topology.gaussian.nodes, y: duplicate_share, marks: [{x: 100, y: 0.01, label: at most}]}
