# Section 4.3: the sparsest field and the worst failures again, over 10,000 s and at higher rates.
# To save CPU time the two fast cases last 3,000 s. Delete their `<<` for the paper's length.
title: Delivery in long runs
scenario: wide-field.yaml
set: {duration: 10030s, traffic.0.stop: 10020s, faults.0.spread: 10000s}
vary:
  case:
    sparse-10s: {topology.random.nodes: 600}
    sparse-0.3s:
      topology.random.nodes: 600
      traffic.0.every: 0.3s
      <<: &short  # starts late, so that its first tenth too ends at 1,020 s
        duration: 3730s
        traffic.0.start: 720s
        traffic.0.stop: 3720s
        faults.0.at: 720s
        faults.0.spread: 3000s
    failing-10s: {faults.0.crash.random: 50%}
    failing-1s:
      faults.0.crash.random: 50%
      traffic.0.every: 1s
      <<: *short
seeds: 3
measure: measures.py:long_run
quick:
  seeds: 1
  set:
    duration: 1130s
    topology.random: {nodes: 190, area: [60m, 60m]}
    traffic.0.start: 1020s
    traffic.0.stop: 1120s
    faults.0.at: 1020s
    faults.0.spread: 100s
  vary:
    case:
      sparse-10s: {topology.random.nodes: 95}
      sparse-0.3s: {topology.random.nodes: 95, traffic.0.every: 0.3s}
      failing-10s: {faults.0.crash.random: 50%}
      failing-1s: {faults.0.crash.random: 50%, traffic.0.every: 1s}
plots:
  - x: case
    y: settled_delivery
    marks:
      - {x: sparse-10s, y: 0.668}
      - {x: sparse-0.3s, y: 0.929}
      - {x: failing-10s, y: 0.837}
      - {x: failing-1s, y: 0.9, label: above}
