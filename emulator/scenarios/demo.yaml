# 25 nodes report to two sinks with CAMP, over links that lose one frame in twenty.
# Sink 1 is killed after 6 s, and sink 25 takes over its cluster.
duration: 20s
topology:
  grid: {rows: 5, cols: 5, spacing: 20m}
sinks: [1, 25]
air: {range: 30m, loss: 0.05}
protocol: {name: camp}
traffic:
  - {from: all, to: sink, every: 2s, size: 16B, start: 1s, stop: 17s}
faults:
  - {at: 6s, crash: [1]}
expect:
  delivery_ratio:
    - ">= 0.9"
    - {from: 12s, is: ">= 0.9"}   # of the readings taken after the take-over
