# AODV: two flows cross a lossy 5 x 5 grid, and find new routes when its middle crashes.
duration: 45s
topology:
  grid: {rows: 5, cols: 5, spacing: 20m}
sinks: [1]
air: {range: 30m, loss: 0.05}
protocol: {name: aodv}
traffic:
  - {from: 25, to: sink, every: 1s, size: 16B, stop: 40s}
  - {from: 5, to: 21, every: 1s, size: 16B, stop: 40s}
faults:
  - {at: 15s, crash: [12, 13, 14], for: 10s}
expect:
  delivery_ratio: ">= 0.95"
