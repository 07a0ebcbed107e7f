# Brief faults make the sink rebuild its field. The new one must deliver, but for the odd packet
# whose copies the air all loses.
duration: 125s
topology: {grid: {rows: 6, cols: 6, spacing: 20m}}
sinks: [1]
air: {range: 45m, loss: 0.15}
protocol: grab
traffic: [{from: 36, every: 1s, start: 3s, stop: 123s}]
faults:
  - {at: 21s, radio_off: [16, 22], for: 4.8s}
  - {at: 22s, degrade: {nodes: [1], loss: 0.9}, for: 2s}
expect:
  delivery_ratio: {is: ">= 0.9", from: 34s}
