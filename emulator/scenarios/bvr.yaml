# 36 nodes elect five beacons, then send to each other over hop-count coordinates.
duration: 120s
topology:
  grid: {rows: 6, cols: 6, spacing: 20m}
air: {range: 30m}
protocol: {name: bvr, beacons: 5}
traffic:
  - {from: all, to: random, every: 20s, size: 16B, start: 60s, stop: 110s}
expect:
  delivery_ratio: ">= 0.95"
