# The node behind a source wins one race in six, and has no one to pass the packet to. The source
# must take it back.
duration: 210s
topology: {line: {nodes: 6, spacing: 20m}}
sinks: [1]
air: {range: 25m}
protocol: ssr
traffic: [{from: 3, every: 4s, stop: 200s}]
expect:
  delivery_ratio: ">= 1"
  protocol.retries: "> 0"
