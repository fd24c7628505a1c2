name: Change of mind
description: The car from the left slows down to yield, and its other branch leaves the tree. Then it goes after all.
ego: {from: south, turn: straight, distance: 30, speed: 6}
vehicles:
  red:
    from: west
    distance: 23
    speed: 6
    modes: {yield: 0.5, assert: 0.5}
    intent: {0: yield, 2.4: assert}
