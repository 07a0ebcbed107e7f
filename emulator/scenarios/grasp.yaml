# GRASP: a lossy 5 x 5 grid reports, and the sink's feedback follows the reports' footprints back.
duration: 45s
topology:
  grid: {rows: 5, cols: 5, spacing: 20m}
sinks: [1]
air: {range: 30m, loss: 0.05}
protocol: {name: grasp}
traffic:
  - {from: all, to: sink, every: 5s, size: 16B, start: 1s, stop: 40s}
  - {from: sink, to: random, model: rnd, every: 500ms, size: 16B, start: 7s, stop: 40s}
expect:
  delivery_ratio: ">= 0.95"
