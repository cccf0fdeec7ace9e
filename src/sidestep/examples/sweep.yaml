# A field of the paper's kind, in which one sensor sweeps and one switches off. Times are in steps.
#
#   sidestep solve sweep.yaml                          when to set out, and what timing is worth
#   sidestep solve sweep.yaml --set start_time=3       where to wait, if the start is not free
name: Sweeping sensor
mesh: {size: [20, 8]}
agents: [{name: runner, start: [0, 3.46]}]
target: [20, 3.46]
detection: {threshold: 1}       # one sensor is enough, and it always sees what it covers

# A cycle repeats for ever. `hold` keeps a pose, and `move` goes evenly to it from the one before.
sensors:
  - name: searchlight
    at: [7, -1]
    radius: 9.5
    field_of_view: 24
    cycle:
      - {move: 8, bearing: 35}
      - {move: 8, bearing: 325}
      - {hold: 4, live: false}
  - name: radar
    at: [16, 3.46]
    radius: 2.2
    cycle: [{hold: 4}, {hold: 6, live: false}]
  - {name: north post, at: [15.5, 7], radius: 2}
  - {name: south post, at: [15.5, 0], radius: 2}
