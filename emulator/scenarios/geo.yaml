# 36 nodes that know their positions send to each other, always to a nearer neighbour.
duration: 30s
topology:
  grid: {rows: 6, cols: 6, spacing: 20m}
air: {range: 30m}
protocol: {name: geo}
traffic:
  - {from: all, to: random, every: 5s, size: 16B, start: 5s, stop: 28s}
expect:
  delivery_ratio: ">= 0.95"
