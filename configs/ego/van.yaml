# 5.9 m long and 2.05 m wide, and gentler than a car.
name: van
length: 5.9
width: 2.05
limits: {accel: 4.0, steer: 0.7, steer_rate: 0.35, lateral_accel: 3.5, grip: 5.0}
