name: Lights
description: The ego waits at red, and on green turns left once the oncoming car has passed.
duration: 40
road: {control: lights, lights: {green: 12, amber: 3, all_red: 2, offset: 10}, speed_limit: 13.9}
ego: {from: south, turn: left, distance: 40, speed: 8}
vehicles:
  red: {from: north, distance: 45, speed: 8}
  green: {from: east, distance: 22, speed: 10}
  blue: {from: west, distance: 60, speed: 10}
