name: Right before left
description: The ego gives way to the car from its right, and trusts the one from its left to give way to it.
road: {control: right_before_left, speed_limit: 8.3}
ego: {from: south, distance: 30, speed: 7}
vehicles:
  red: {from: east, distance: 30, speed: 7}
  green: {from: west, distance: 32, speed: 7}
