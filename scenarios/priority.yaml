name: On the priority road
description: The ego does not slow for a car that is plainly stopping. With intents.red=assert, it brakes in time.
road: {control: priority, main: [north, south], speed_limit: 13.9}
ego: {from: south, distance: 50, speed: 11}
vehicles:
  red: {from: east, distance: 42, speed: 9}
