# 12 m long and 2.55 m wide, and gentler still.
name: bus
length: 12.0
width: 2.55
limits: {speed: 25.0, accel: 3.0, steer: 0.95, steer_rate: 0.3, lateral_accel: 2.5, grip: 4.0}
