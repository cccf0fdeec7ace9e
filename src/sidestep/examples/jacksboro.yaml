# Real relief and invented sensors: the Jacksboro fault in Tennessee.
name: Over Cross Mountain
crs: EPSG:4326                  # places are [longitude, latitude]; lengths are metres
terrain: {elevation: jacksboro.tif, max_slope: 20}
mesh: {spacing: 100, bounds: [-84.41, 36.52, -84.10, 36.70]}
step_seconds: 90                # 4 km/h

agents:
  - {name: walker, start: [-84.395, 36.535]}
target: [-84.125, 36.675]

# A sensor covers only the ground that it can see from its height.
sensors:
  - {name: North ridge, at: [-84.315, 36.650], radius: 5000, height: 30}
  - {name: Summit, at: [-84.2665, 36.586], radius: 6000, height: 30}
  - {name: South ridge, at: [-84.231, 36.530], radius: 5000, height: 30}
  - {name: Plateau, at: [-84.222, 36.664], radius: 5000, height: 30}
  - {name: Valley, at: [-84.165, 36.620], radius: 5000, height: 30}
  - {name: West hill, at: [-84.355, 36.598], radius: 4000, height: 30}
detection: {model: probabilistic, threshold: 1}

knockout: {range: 2500, duration: 40}
budget: 1
goal: {objective: fastest, min_ped: 0.9}
