# The ready stack's scenario. It holds only the sink: the air gives each replica of `node` the
# next place on a square lattice round it, 20 m apart, so that each hears the eight beside it.
duration: forever
topology:
  nodes: [{id: 1, x: 0, y: 0}]
sinks: [1]
air: {range: 30m, loss: 0.05}
protocol: {name: camp}
traffic:
  - {from: all, to: sink, every: 5s, size: 16B}
