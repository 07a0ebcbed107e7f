# A relay beside a sink loses nine frames in ten. The other 17 senders must go round it.
duration: 130s
seed: 1
topology: {grid: {rows: 4, cols: 5, spacing: 20m, jitter: 4m}}
sinks: [1, 20]
air: {range: 30m, loss: 0.05}
protocol: camp
traffic: [{from: all, to: sink, every: 5s, start: 5s, stop: 125s}]
faults: [{at: 44s, degrade: {nodes: [19], loss: 0.9}}]
expect:
  delivery_ratio: {from: 68s, is: ">= 0.93"}
