# GRAdient Broadcast: packets flow down a cost field in a mesh, across a lossy 6 x 6 grid.
duration: 45s
topology:
  grid: {rows: 6, cols: 6, spacing: 20m}
sinks: [1]
air: {range: 45m, loss: 0.15}
protocol: {name: grab}
traffic:
  - {from: 36, to: sink, every: 1s, size: 16B, start: 3s, stop: 43s}
expect:
  delivery_ratio: ">= 0.9"
