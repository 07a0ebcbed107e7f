# The scenario of Sections 4.2 and 4.3: one flow across a field 15 ranges wide.
duration: 1030s
topology:
  random: {nodes: 1200, area: [150m, 150m]}
sinks: {near: [0m, 0m]}
# In the authors' simulator receivers capture at 10 dB, and a signal 13.7 dB too weak to receive
# is still sensed, and can collide. Under two-ray propagation that is 2.2 ranges.
radio: {preset: wifi, bit_rate: 1Mbps, capture: 10dB, cca_threshold: -104.7dBm}
air: {range: 10m, exponent: 4, interference_range: 22m, collisions: sinr}
protocol: srp
traffic:
  - {from: {near: [150m, 150m]}, every: 10s, size: 1000B, start: 20s, stop: 1020s}
faults:
  - {at: 20s, spread: 1000s, crash: {random: 15%, except: senders}}
  - {degrade: {share: 16.67%, loss: 90%}}
