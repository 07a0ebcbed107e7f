# Behind a wall of dead nodes, a packet gets on only by sideways hops, which raise no
# distance. A hop limit close to the source's distance would drop every one.
duration: 40s
topology: {grid: {rows: 8, cols: 8, spacing: 20m}}
sinks: [1]
air: {range: 30m}
protocol: shr
traffic: [{from: 8, every: 1s, stop: 35s}]
faults: [{at: 5s, crash: [7, 15, 23, 31, 39, 47]}]
expect:
  delivery_ratio: {is: ">= 0.9", from: 10s}
