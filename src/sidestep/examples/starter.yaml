# yaml-language-server: $schema=sidestep.schema.json
# The line above lets an editor complete and check this file.
# Solve it with:  sidestep solve THIS-FILE --plot plan.png
version: 1
name: Starter

# The ground. Each step, an agent waits or moves along one edge.
mesh: {size: [30, 24]}   # 25 rows of 31 vertices; `spacing` and `origin` scale and move it
# Or any graph, whose vertex names then serve as places:
# graph: {vertices: {gate: [0, 0], yard: [1, 0]}, edges: [[gate, yard]]}

obstacles:
  - {name: lake, polygon: [[8, 8], [12, 7], [13, 12], [9, 13]]}
  - {name: fence, line: [[21, 14.2], [21, 22]]}

# A place is [x, y], snapped to the nearest vertex.
target: [28, 12]
# exit: [30, 0]          # the agent that reached the target must then get here

agents:
  - {name: north, start: [1, 17]}
  - {name: south, start: [2, 3], knockout: false}   # lacks this action; {cost: 2} would alter it
# single_agent: true     # treat the agents as alternative starts

sensors:                 # or from a table:  sensors: {file: sensors.csv}
  - {name: tower, at: [17, 17], radius: 5}
  - {name: mast, at: [18, 10], radius: 5}
  - {name: post, at: [18, 2.5], radius: 4.5}
  - {name: camera, at: [26, 4], radius: 7, bearing: 315, field_of_view: 70}
  - {name: ground loop, at: [24, 15], polygon: [[22, 13], [26, 13], [26, 17], [22, 17]], probability: 0.4}

detection:
  model: probabilistic   # a sensor sees less at a distance; `binary` always sees what it covers
  threshold: 1           # how many sensors must see an agent in one step

# Sensors look once a step, at the vertex where an agent is. For ground in metres they can cover
# the whole line: add `travel: {speed: 1 m/s}` and `look_every: 1 s` under detection, and give the
# durations below in seconds, as in `6 s`. Until then, `solve` says if the line is much riskier.

# Actions, paid for from the budget. Both also take `cooldown` and `dwell`, in steps.
knockout: {range: 6, duration: 6, cost: 2}       # switches off the sensors within range
confusion: {factor: 0.02, duration: 6, cost: 1}  # scales every sensor's probability
budget: 2

goal:
  objective: fastest     # or `safest`
  min_ped: 0.8           # the least acceptable probability of evading detection
  # deadline: 35         # complete by this step; `shortest` allows no detour
  # arrive_at: 35        # complete at exactly this step
