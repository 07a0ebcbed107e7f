# SSR has no repair: its distances lead to a dead sink for ever, and only packets that stray into
# the other sink's half arrive. srp-dead-sink.yaml is the same schedule with repair.
duration: 80s
topology: {grid: {rows: 3, cols: 6, spacing: 20m}}
sinks: [1, 18]
air: {range: 25m}
protocol: ssr
traffic: [{from: [4, 6, 9, 13], every: 2s, start: 5s, stop: 75s}]
faults: [{at: 14s, crash: 1}]
expect:
  delivery_ratio: {is: ">= 0.6", from: 20s}
  packets.dropped.no_relay: {is: "> 0", from: 60s}
