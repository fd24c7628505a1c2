name: Busy four-way
description: Ten cars on all four arms. The tree branches on those that matter now, and avoids all the rest.
duration: 60
ego: {from: south, turn: left, distance: 34, speed: 6}
vehicles:
  red: {from: north, distance: 22, speed: 6, modes: [go_straight, turn_right], intent: go_straight}
  green: {from: east, distance: 27, speed: 6, modes: [yield, assert], intent: assert}
  blue: {from: west, distance: 33, speed: 6, modes: [yield, assert], intent: assert}
  yellow: {from: south, turn: right, distance: 20, speed: 5}
  purple: {from: north, distance: 44, speed: 6, modes: [turn_left, turn_right], intent: turn_right}
  orange: {from: east, distance: 52, speed: 6, modes: {yield: 0.3, assert: 0.7}, intent: yield}
  bus: {from: west, distance: 62, speed: 5, length: 10, width: 2.5, modes: [yield, assert], intent: yield}
  pink: {from: north, distance: 70, speed: 6, modes: [yield, assert], intent: yield}
  teal: {from: south, distance: 50, speed: 6}
  brown: {from: east, turn: right, distance: 70, speed: 6}
