name: Mixed traffic
description: A left turn out of a side road, among a truck, a motorcycle that it hides, and a bicycle.
duration: 40
road: {control: priority, speed_limit: 11}
ego: {from: south, turn: left, distance: 26, speed: 6, desired_speed: 8}
vehicles:
  truck: {kind: truck, from: west, turn: right, distance: 28, speed: 6}
  biker: {kind: motorcycle, from: west, distance: 48, speed: 8, desired_speed: 11}
  rider: {kind: bicycle, from: east, distance: 26, speed: 4.5}
