# Repair raises the distances round a dead sink until they lead to the other one.
duration: 80s
topology: {grid: {rows: 3, cols: 6, spacing: 20m}}
sinks: [1, 18]
air: {range: 25m}
protocol: srp
traffic: [{from: [4, 6, 9, 13], every: 2s, start: 5s, stop: 75s}]
faults: [{at: 14s, crash: 1}]
expect:
  delivery_ratio: {is: ">= 0.98", from: 30s}
