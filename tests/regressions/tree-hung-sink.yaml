# A hung sink's radio still acknowledges. Its tree must expire after four rounds.
duration: 130s
seed: 1
topology: {grid: {rows: 4, cols: 5, spacing: 20m, jitter: 4m}}
sinks: [1, 20]
air: {range: 30m, loss: 0.05}
protocol: tree
traffic: [{from: all, to: sink, every: 5s, start: 5s, stop: 125s}]
faults: [{at: 46s, pause: [1]}]
expect:
  delivery_ratio: {from: 90s, is: ">= 0.98"}
