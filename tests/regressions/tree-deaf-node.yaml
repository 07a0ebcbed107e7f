# A node that hears nobody loses its route. The other 17 of the 18 senders must not suffer.
duration: 130s
seed: 2
topology: {grid: {rows: 4, cols: 5, spacing: 20m, jitter: 4m}}
sinks: [1, 20]
air: {range: 30m, loss: 0.05}
protocol: tree
traffic: [{from: all, to: sink, every: 5s, start: 5s, stop: 125s}]
faults: [{at: 48s, partition: {groups: [rest, [7]], one_way: true}}]
expect:
  delivery_ratio: {from: 72s, is: ">= 0.93"}
