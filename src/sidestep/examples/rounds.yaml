  # These three change with time. The intruder knows their timetable, and picks the best moment.
  # For one who cannot, add --set start_time=random.
  - name: west PTZ
    at: [196, 314]
    <<: &ptz {height: 8, radius: 120, field_of_view: 30, probability: {by: light, day: 0.35, night: 0.2}}
    cycle:                                          # it jumps between four presets
      - {hold: 15 s, bearing: 0}
      - {hold: 15 s, bearing: 90}
      - {hold: 15 s, bearing: 180}
      - {hold: 15 s, bearing: 270}
  - name: east PTZ
    at: [454, 314]
    <<: *ptz
    cycle:                                          # it pans from north to south, and back
      - {hold: 10 s, bearing: 340}
      - {move: 10 s, bearing: 260}
      - {move: 10 s, bearing: 180}
      - {hold: 10 s, bearing: 180}
      - {move: 20 s, bearing: 340}
  - name: guard
    radius: {by: light, day: 60, night: 20}
    probability: 0.5
    patrol:                                         # the round takes 22 min; the rest is off duty
      route: [[45, 45], [515, 45], [515, 365], [45, 365], [45, 45]]
      speed: 1.2 m/s
      every: 40 min
