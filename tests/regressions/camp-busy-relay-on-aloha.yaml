# Without carrier sense, a relay that waited out each lost ACK could not keep up with its branch.
duration: 35s
seed: 101
topology: {gaussian: {nodes: 50, sigma: 50m}}
sinks: {random: 5}
air: {range: 30m}
mac: aloha
protocol: camp
traffic: [{from: all, to: sink, every: 1s, start: 5s, stop: 25s}]
expect: {delivery_ratio_with_path: ">= 0.99"}
