name: TS2
description: A left turn. The oncoming car may yield or assert; the car from the right may turn left or go straight.
ego: {from: south, turn: left, distance: 28, speed: 5}
vehicles:
  red:
    from: north
    distance: 33
    speed: 5
    modes: {yield: 0.5, assert: 0.5}
    intent: yield
  green:
    from: east
    distance: 37
    speed: 5
    modes: {turn_left: 0.5, go_straight: 0.5}
    intent: turn_left
