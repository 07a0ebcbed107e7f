title: Routes that need no flood, at two densities (Table 3)
scenario: field.yaml
measure: measures.py:simulation
vary:
  density:
    dense: {air.range: 8m}       # 15.7 neighbours
    sparse: {air.range: 6.33m}   # 9.8
  routing:
    bvr: {}
    geo: {protocol: {name: geo, link_acks: false, probation: 0, hello_period: 3h}}
seeds: 3
quick:
  seeds: 1
  set: {topology.random: {nodes: 200, area: [50m, 50m]}, sinks: {random: 20}, duration: 1420s}
plots:
  - x: density
    y: success
    marks:
      - {x: dense, y: 0.961, label: bvr}
      - {x: dense, y: 0.963}
      - {x: sparse, y: 0.892, label: bvr}
      - {x: sparse, y: 0.61, label: geo}
