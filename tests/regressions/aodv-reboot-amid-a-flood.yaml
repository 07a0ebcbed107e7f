# Node 3 relays node 4's request, and reboots before node 2 relays it in turn. It must not take
# node 2's copy for the way back, which would make a loop. The long jitter widens that moment.
duration: 60s
topology: {line: {nodes: 4, spacing: 20m}}
sinks: [1]
air: {range: 25m}
protocol: {name: aodv, jitter: 1s, traversal: 1s, diameter: 4, first_ttl: 4}
traffic:
  - {from: 4, to: sink, every: 10ms, count: 1}
  - {from: sink, to: 4, every: 10ms, count: 1, start: 4s}
  - {from: sink, to: 4, every: 2s, start: 30s, stop: 50s}
faults:
  - {at: 0.6s, restart: [3]}
expect:
  protocol.loops: "== 0"
  delivery_ratio: {is: "== 1", from: 30s}
