# Nothing tells GRAB's sources that their sink has died, until its field expires after 3.5 rounds.
duration: 270s
topology: {grid: {rows: 3, cols: 6, spacing: 20m}}
sinks: [1, 18]
air: {range: 25m}
protocol: grab
traffic: [{from: [4, 6, 9, 13], every: 5s, start: 5s, stop: 265s}]
faults: [{at: 14s, crash: 1}]
expect:
  delivery_ratio:
    - {is: "<= 0.5", from: 20s, to: 200s}
    - {is: ">= 0.9", from: 215s}
