# A field of the paper's kind, in which one sensor sweeps and one switches off. Times are in steps.
#
#   sidestep solve sweep.yaml                          when to set out, and what timing is worth
#   sidestep solve sweep.yaml --set start_time=0       where to wait, if the start is not free
name: Sweeping sensor
mesh: {size: [20, 8]}
agents: [{name: runner, start: [0, 3.46]}]
target: [20, 3.46]
detection: {model: probabilistic, threshold: 1}
goal: {objective: safest, deadline: 36}

# A cycle repeats for ever. `hold` keeps a pose, and `move` goes evenly to it from the one before.
sensors:
  - name: searchlight
    at: [7, -3]
    radius: 11.5
    field_of_view: 25
    probability: 0.4
    cycle:
      - {move: 8, bearing: 30}
      - {move: 8, bearing: 330}
      - {hold: 8, live: false}
  - name: radar
    at: [16, 3.46]
    radius: 2.2
    probability: 0.5
    cycle: [{hold: 5}, {hold: 7, live: false}]
  - {name: north post, at: [16, 7], radius: 2.2}
  - {name: south post, at: [16, 0], radius: 2.2}
