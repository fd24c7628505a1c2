name: T junction
description: Out of the stem, to the left. One car may turn off before it is in the way; the other may let the ego in.
road: {arms: [east, south, west]}
ego: {from: south, turn: left, distance: 26, speed: 6}
vehicles:
  red:
    from: west
    distance: 34
    speed: 7
    modes: {go_straight: 0.6, turn_right: 0.4}
    intent: turn_right
  green:
    from: east
    distance: 42
    speed: 6
    modes: {yield: 0.4, assert: 0.6}
    intent: yield
