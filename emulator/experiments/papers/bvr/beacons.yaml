title: Few beacons and many (Section 4.2)
scenario: field.yaml
measure: measures.py:simulation
vary:
  beacons:
    "10": {sinks: {random: 10}, protocol.beacons: 10, duration: 1620s}   # floods are many and wide
    "70": {sinks: {random: 70}, protocol.beacons: 70}
seeds: 3
quick:
  seeds: 1
  set: {topology.random: {nodes: 200, area: [50m, 50m]}, duration: 1620s}
plots:
  - {x: beacons, y: flood_scope, marks: [{x: 10, y: 7}, {x: 70, y: 3}]}
  - {x: beacons, y: transmission_stretch}
