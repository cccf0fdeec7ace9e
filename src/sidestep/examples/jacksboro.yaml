# Real terrain and invented sensors: the Jacksboro fault in Tennessee.
name: Across the Jacksboro fault
crs: EPSG:4326                  # places are [longitude, latitude]; lengths are metres
terrain: {elevation: jacksboro.tif, max_slope: 30}
mesh: {spacing: 150, bounds: [-84.41, 36.52, -84.10, 36.70]}
travel: {speed: 5 km/h}         # on the level; slower on slopes, by Tobler's hiking function

agents:
  - {name: walker, start: [-84.395, 36.56]}
target: [-84.125, 36.675]

# A sensor covers only the ground that it can see from its height.
sensors:
  - name: North ridge
    at: [-84.315, 36.650]
    <<: &tower                  # the other sensors share these fields
      radius: 7000
      height: 40
      probability: [[0, 1], [3000, 0.5], [5500, 0.05], [7000, 0.005]]   # of one look, by distance
  - {name: Summit, at: [-84.2665, 36.586], <<: *tower}
  - {name: South ridge, at: [-84.231, 36.530], <<: *tower}
  - {name: Plateau, at: [-84.222, 36.664], <<: *tower}
  - {name: Valley, at: [-84.150, 36.612], <<: *tower}
  - {name: West hill, at: [-84.355, 36.598], <<: *tower}
detection: {model: probabilistic, threshold: 1, look_every: 90 s}

knockout: {range: 3500, duration: 90 min}
budget: 1
goal: {objective: fastest, min_ped: 0.8}
