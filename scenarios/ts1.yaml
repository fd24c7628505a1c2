name: TS1
description: A left turn between an oncoming car and one from the right. Either may yield or assert.
ego: {from: south, turn: left, distance: 27, speed: 6}
vehicles:
  red:
    from: north
    distance: 38
    speed: 5
    modes: {yield: 0.5, assert: 0.5}
    intent: yield
  green:
    from: east
    distance: 26
    speed: 5
    modes: {yield: 0.5, assert: 0.5}
    intent: assert
