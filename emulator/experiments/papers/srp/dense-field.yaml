# The scenario of Section 4.4: 500 nodes in a field 8 ranges wide.
duration: 3000s
topology:
  random: {nodes: 500, area: [2000m, 2000m]}
sinks: []
# As in wide-field.yaml, but in free space 13.7 dB is 4.84 ranges.
radio: {preset: wifi, bit_rate: 1Mbps, capture: 10dB, cca_threshold: -104.7dBm}
air: {range: 250m, exponent: 2, interference_range: 1210m, collisions: sinr}
protocol: srp
traffic:  # places are random, so these are ten random pairs
  - {from: 1, to: 2, every: 40s, size: 1000B, stop: 2950s}
  - {from: 3, to: 4, every: 40s, size: 1000B, stop: 2950s}
  - {from: 5, to: 6, every: 40s, size: 1000B, stop: 2950s}
  - {from: 7, to: 8, every: 40s, size: 1000B, stop: 2950s}
  - {from: 9, to: 10, every: 40s, size: 1000B, stop: 2950s}
  - {from: 11, to: 12, every: 40s, size: 1000B, stop: 2950s}
  - {from: 13, to: 14, every: 40s, size: 1000B, stop: 2950s}
  - {from: 15, to: 16, every: 40s, size: 1000B, stop: 2950s}
  - {from: 17, to: 18, every: 40s, size: 1000B, stop: 2950s}
  - {from: 19, to: 20, every: 40s, size: 1000B, stop: 2950s}
