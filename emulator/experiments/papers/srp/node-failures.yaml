# Section 4.4.2. As in the authors' simulator, failures start after five packets' time and spare
# the ends of the flows.
title: 30% of the nodes asleep or dead
scenario: dense-field.yaml
vary:
  protocol: [srp, shr, aodv]
  failure:
    transient:
      faults:
        - at: 200s
          sleep:
            except: &ends [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
            asleep: 30%
            cycle: 200s
    permanent:
      faults: [{at: 200s, spread: 2750s, crash: {random: 30%, except: *ends}}]
seeds: 3
quick:
  seeds: 1
  set: {duration: 400s, topology.random: {nodes: 80, area: [800m, 800m]}}
plots:
  - x: failure
    y: delivery_ratio
    marks:
      - {x: transient, y: 0.95, label: AODV}
      - {x: transient, y: 0.76, label: SRP and SHR}
      - {x: permanent, y: 0.98, label: SRP above}
  - {x: failure, y: frames.sent, log: true}
