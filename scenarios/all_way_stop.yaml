name: All-way stop
description: Everyone stops, and they go in the order in which they did.
duration: 40
road: {control: all_way_stop}
ego: {from: south, turn: left, distance: 28, speed: 7}
vehicles:
  red: {from: east, distance: 20, speed: 6}
  green: {from: west, distance: 38, speed: 7, modes: [go_straight, turn_left]}
