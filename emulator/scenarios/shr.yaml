# Self-Healing Routing: only closer neighbours race to relay, on a lossy 5 x 5 grid.
duration: 45s
topology:
  grid: {rows: 5, cols: 5, spacing: 20m}
sinks: [1]
air: {range: 30m, loss: 0.05}
protocol: {name: shr}
traffic:
  - {from: 25, to: sink, every: 1s, size: 16B, stop: 40s}
  - {from: 5, to: 21, every: 2s, size: 16B, stop: 40s}
expect:
  delivery_ratio: ">= 0.9"
