name: Side road
description: A slow car will probably turn away, and not into the ego's lane. α decides whether to slow for it. Try intents.red=turn_left.
road: {arms: [east, south, west]}
ego: {from: east, distance: 55, speed: 12}
vehicles:
  red:
    from: south
    distance: 19
    speed: 4
    modes: {turn_right: 0.9, turn_left: 0.1}
    intent: turn_right
