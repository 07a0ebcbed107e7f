# A 5 x 5 grid reports to one corner along a hop-count tree, and loses one frame in ten.
duration: 30s
topology:
  grid: {rows: 5, cols: 5, spacing: 20m}
sinks: [1]
air: {range: 30m, loss: 0.1}
protocol: {name: tree}
traffic:
  - {from: all, to: sink, every: 5s, size: 16B, start: 2s, stop: 27s}
expect:
  delivery_ratio: ">= 0.98"
