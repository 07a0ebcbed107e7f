# The scenario of Sections 4.2 and 4.3: one flow across a field 15 ranges wide.
duration: 1030s
topology:
  random: {nodes: 1200, area: [150m, 150m]}
sinks: {near: [0m, 0m]}
radio: {preset: wifi, bit_rate: 1Mbps}
# In the authors' simulator a signal 13.7 dB too weak to receive is still sensed, and can collide.
# Under two-ray propagation that is 2.2 ranges. Their receivers capture at 10 dB, and these never.
air: {range: 10m, exponent: 4, interference_range: 22m}
protocol: srp
traffic:
  - {from: {near: [150m, 150m]}, every: 10s, size: 1000B, start: 20s, stop: 1020s}
faults:
  - {at: 20s, spread: 1000s, crash: {random: 15%, except: senders}}
  - {degrade: {share: 16.67%, loss: 90%}}
