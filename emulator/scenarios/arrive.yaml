# ARRIVE sends four copies of each reading across a dense grid that loses one frame in ten.
duration: 40s
topology:
  grid: {rows: 7, cols: 7, spacing: 20m}
sinks: [1]
air: {range: 45m, loss: 0.1}
protocol: {name: arrive, fanout: 4}
traffic:
  - {from: [7, 43, 49], to: sink, every: 1s, size: 16B, start: 5s, stop: 38s}
expect:
  delivery_ratio: ">= 0.9"
