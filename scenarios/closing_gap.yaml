name: Closing gap
description: Red will probably yield. An ego that slows in case it does not has little time left ahead of green. Try α = 0 and 1, and intents.red=assert.
ego: {from: south, distance: 50, speed: 11}
vehicles:
  red:
    from: east
    distance: 22
    speed: 4
    modes: {yield: 0.9, assert: 0.1}
    intent: yield
  green: {from: west, distance: 57, speed: 8}
  blue: {from: west, distance: 72, speed: 8}
