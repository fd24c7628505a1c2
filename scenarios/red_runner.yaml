name: Red-light runner
description: The ego has green and expects the other car to obey. It does not.
road: {control: lights, main: [north, south], speed_limit: 13.9}
ego: {from: south, distance: 45, speed: 10}
vehicles:
  red: {from: west, distance: 52, speed: 11, modes: obey, intent: assert}
