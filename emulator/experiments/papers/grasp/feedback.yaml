# Figures 3 and 4 (a)-(c) without loss: whom the sink picks for its feedback.
# GRASP's defaults are the paper's m = 421, k = 2, c = 8 and r = 4.
title: GRASP under three feedback models
scenario:
  duration: 1005s
  topology:
    random: {nodes: 80, area: [1500m, 300m], connected_at: 150m}
  sinks: [1]
  radio: wifi
  mac: {retries: 4}
  air: {range: 150m}
  protocol: {name: grasp}
  traffic:
    - {from: sink, to: random, model: rnd, every: 4s, size: 64B, stop: 1000s}
    - {from: all, to: sink, model: probabilistic, every: 4s, size: 64B, stop: 1000s}
measure: measures.py:from_the_sink
seeds: 10
quick:
  seeds: 2
  set: {duration: 65s, traffic.0.stop: 60s}
vary:
  feedback:
    lrr: {traffic.0.model: lrr}
    mrr: {traffic.0.model: mrr}
    rnd: {traffic.0.model: rnd}
plots:
  - x: feedback
    y: delivery
    marks: [{x: lrr, y: 0.993}, {x: mrr, y: 0.993}, {x: rnd, y: 0.993, label: at least}]
  - {x: feedback, y: overhead, marks: [{x: rnd, y: 3.89}]}
