# A study of an invented water works. Every figure is made up. Places and lengths are in metres.
#
#   sidestep assess works.yaml                 every case, with the worst first
#   sidestep place works.yaml --require 0.7 --case threat=vandal,pair
#                                              the cheapest purchase that stops 7 attacks in 10
name: Water works

# A case takes one value from each of these axes, so there are 3 x 3 x 2 = 18 cases. Any value
# below may depend on an axis, as in {by: threat, pair: 20 s, otherwise: 60 s}.
cases:
  asset: [control room, chlorine store, pump hall]
  threat: [vandal, pair, insider]
  light: [day, night]

# The ground, and how fast each threat covers it.
mesh: {spacing: 5, bounds: [0, 0, 560, 410]}
travel:
  speed: {by: threat, vandal: 2 m/s, pair: 3 m/s, insider: 1.5 m/s}
  zones:
    - name: road
      line: [[276, 0], [276, 90], [304, 110], [304, 215], [410, 215]]
      buffer: 4
      factor: {by: threat, pair: 3, otherwise: 1}   # only the pair bring a vehicle

# The attack starts anywhere on the edge of the map, and ends when the task at the asset is done.
agents: [{name: intruder, start: {border: true}}]
target: {by: asset, control room: [222, 192], chlorine store: [428, 172], pump hall: [368, 266]}
task: {by: asset, control room: 60 s, chlorine store: 90 s, pump hall: 120 s}

# An alarm counts only if the guards can still arrive before that.
response:
  time: {by: asset, control room: 150 s, chlorine store: 240 s, pump hall: 210 s}
  spread: 30 s                  # the standard deviation of that time
  communication: 0.95           # the chance that an alarm reaches them
goal: {objective: weakest}      # find the route on which they are least likely to be in time

# A delay makes a barrier, and `part_of` makes a door in one. A height blocks the view, and an
# obstacle with no delay is solid. &fence gives a value a name, and *fence repeats that value.
obstacles:
  - {name: outer fence, polygon: [[30, 30], [530, 30], [530, 380], [30, 380]], delay: &fence {by: threat, pair: 20 s, otherwise: 60 s}}
  - {name: vehicle gate, part_of: outer fence, line: [[270, 30], [282, 30]], delay: &gate {by: threat, vandal: 40 s, pair: 15 s, insider: 8 s}}
  - {name: inner fence, polygon: [[190, 130], [460, 130], [460, 320], [190, 320]], delay: *fence}
  - {name: inner gate, part_of: inner fence, line: [[298, 130], [310, 130]], delay: *gate}
  - {name: admin wall, polygon: [[208, 158], [252, 158], [252, 204], [208, 204]], height: 8, delay: &wall {by: threat, pair: 5 min, otherwise: 15 min}}
  - {name: admin door, part_of: admin wall, line: [[252, 174], [252, 176]], delay: &door {by: threat, vandal: 150 s, pair: 45 s, insider: 6 s}}
  - {name: control wall, polygon: [[208, 183], [233, 183], [233, 204], [208, 204]], delay: *wall}
  - {name: control door, part_of: control wall, line: [[233, 190], [233, 191]], delay: *door}
  - {name: chlorine wall, polygon: [[418, 160], [442, 160], [442, 184], [418, 184]], height: 5, delay: *wall}
  - {name: chlorine door, part_of: chlorine wall, line: [[418, 169], [418, 171]], delay: *door}
  - {name: pump wall, polygon: [[330, 245], [400, 245], [400, 290], [330, 290]], height: 9, delay: *wall}
  - {name: pump door, part_of: pump wall, line: [[330, 260], [330, 264]], delay: *door}
  - {name: filter beds, polygon: [[70, 220], [165, 220], [165, 330], [70, 330]], height: 1}
  - {name: reservoir, polygon: [[70, 70], [165, 70], [165, 170], [70, 170]], height: 4}
  - {name: workshop, polygon: [[350, 60], [420, 60], [420, 100], [350, 100]], height: 7}

# A link is a way that the map does not show. This one passes under both fences.
links:
  - {name: culvert, from: [421, 396], to: [421, 306], time: {by: threat, pair: 130 s, otherwise: 6 min}}

# One sensor is enough to raise the alarm. A camera gets a fresh chance every 5 s, and a cable or a
# contact gets one chance at each crossing. The insider has keys, and looks as if they belong.
detection: {model: probabilistic, threshold: 1, look_every: 5 s}
sensors:
  - {name: fence cable, part_of: outer fence, probability: 0.8}
  - {name: gate contact, part_of: vehicle gate, probability: &contact {by: threat, insider: 0.02, otherwise: 0.9}}
  - {name: admin contact, part_of: admin door, probability: *contact}
  - {name: control contact, part_of: control door, probability: *contact}
  - {name: chlorine contact, part_of: chlorine door, probability: *contact}
  - {name: pump contact, part_of: pump door, probability: *contact}
  - name: gate camera
    at: [276, 62]
    bearing: 180
    lens: {focal_length: 4, tilt: -20}              # gives its field of view and its range
    <<: &camera                                     # every camera shares these fields
      height: 5
      radius: {by: light, day: null, night: 90}     # null sets no limit; at night the lamp does
      probability:                                  # in one look, as [distance, chance]
        by: threat
        insider: 0.01
        otherwise: {by: light, day: [[0, 0.4], [60, 0.4], [165, 0.05]], night: [[0, 0.25], [35, 0.25], [90, 0.03]]}
  - {name: south-west, at: [36, 36], bearing: 90, lens: &long {focal_length: 12, tilt: -6}, <<: *camera}
  - {name: south-east, at: [524, 36], bearing: 270, lens: *long, <<: *camera}
  - {name: west, at: [36, 374], bearing: 180, lens: *long, <<: *camera}
  - {name: north-west, at: [36, 374], bearing: 90, lens: *long, <<: *camera}
  - {name: north-east, at: [524, 374], bearing: 270, lens: *long, <<: *camera}
  - {name: east, at: [524, 36], bearing: 0, lens: *long, <<: *camera}
  - {name: inner gate camera, at: [304, 152], bearing: 180, lens: {focal_length: 4, tilt: -20}, <<: *camera}
  - {name: pump camera, at: [300, 262], bearing: 90, lens: &short {focal_length: 6, tilt: -15}, <<: *camera}
  - {name: chlorine camera, at: [400, 170], bearing: 90, lens: *short, <<: *camera}
  - {name: admin camera, at: [272, 175], bearing: 270, lens: *short, <<: *camera}
  # `sidestep example works-rounds` writes this file with two cameras that pan, and a guard.

# The rest is what `place` may buy. These are cameras on poles along two lines, facing one of 4 ways.
candidates:
  - {name: outer pole, along: [[45, 45], [515, 45], [515, 365], [45, 365], [45, 45]], every: 50, bearings: 4, cost: 6000, lens: *long, <<: *camera}
  - {name: inner pole, along: [[203, 143], [447, 143], [447, 297], [203, 297], [203, 143]], every: 40, bearings: 4, cost: 6000, lens: *long, <<: *camera}

# An upgrade sets fields, by the same keys as --set, or adds items.
upgrades:
  - {name: strong control door, cost: 12000, set: {obstacles.control door.delay: &strong {by: threat, vandal: 10 min, pair: 3 min, insider: 6 s}}}
  - {name: strong chlorine door, cost: 12000, set: {obstacles.chlorine door.delay: *strong}}
  - {name: strong pump door, cost: 12000, set: {obstacles.pump door.delay: *strong}}
  - {name: culvert alarm, cost: 6000, set: {links.culvert.probability: 0.9}}
  - {name: inner cable, cost: 25000, add: {sensors: [{name: inner cable, part_of: inner fence, probability: 0.8}]}}
  - {name: anti-climb fence, cost: 60000, set: {obstacles.inner fence.delay: {by: threat, pair: 60 s, otherwise: 3 min}}}
  - {name: nearer post, cost: 35000, set: {response.time: {by: asset, control room: 105 s, chlorine store: 195 s, pump hall: 165 s}}}
