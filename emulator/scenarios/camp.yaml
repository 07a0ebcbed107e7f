# The CAMP paper's mesh: 100 nodes a little out of line, and a sink in each quarter.
# One sink dies, and the other three take over its cluster.
duration: 60s
topology:
  grid: {rows: 10, cols: 10, spacing: 20m, jitter: 3m}
sinks: [23, 28, 73, 78]
air: {range: 27m, loss: 0.05}
protocol: {name: camp}
traffic:
  - {from: all, to: sink, every: 5s, size: 16B, start: 2s, stop: 55s}
faults:
  - {at: 20s, crash: [23]}
expect:
  delivery_ratio: ">= 0.95"
