name: Wrong prior
description: The ego is 90% sure that the oncoming car will yield. It does not, and the unlikely branch is ready.
ego: {from: south, turn: left, distance: 28, speed: 7}
vehicles:
  red:
    from: north
    distance: 37
    speed: 7
    modes: {yield: 0.9, assert: 0.1}
    intent: assert
