# One node floods a 5 x 5 grid once a second.
duration: 20s
topology:
  grid: {rows: 5, cols: 5, spacing: 20m}
air: {range: 30m}
protocol: {name: flood}
traffic:
  - {from: center, to: all, every: 1s, size: 16B, stop: 19s}
expect:
  delivery_ratio: ">= 0.9"
