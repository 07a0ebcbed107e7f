# The paper's first simulator (Section IV): links that carry 90%, and no radio model.
duration: 1d
topology: {boxes: {per_box: 10}}        # 10 x 10 boxes of 100 m
sinks: center
air: {range: 75m, collisions: none}
protocol:                               # one flood sets the levels, before any loss begins
  {name: arrive, beacon_interval: 100d, hello_interval: 100d, fanout: 4, passive: 0}
faults:
  - {at: 20s, degrade: 10%}
traffic:                                # so far apart that each event meets fresh reputations
  - {from: {random: 50, level: 10}, every: 5h, start: 30s, count: 4}
