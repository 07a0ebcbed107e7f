# The field on which the protocols are compared: about ten neighbours each, and up to six hops.
duration: 290s
topology: {random: {nodes: 54, area: [140m, 100m]}}
sinks: center
air: {range: 30m}
protocol: flood
