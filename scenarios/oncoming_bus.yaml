name: Oncoming bus
description: The bus will almost surely go straight on. At α = 0 the ego slows in case it turns; at α = 1 it keeps going. Try intents.bus=turn_left.
ego: {from: south, distance: 55, speed: 11}
vehicles:
  bus:
    from: north
    distance: 20
    speed: 5
    length: 11
    width: 2.5
    modes: {go_straight: 0.9, turn_left: 0.1}
    intent: go_straight
