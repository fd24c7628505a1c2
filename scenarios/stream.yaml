name: Gap in a stream
description: A left turn across oncoming cars that never yield. Only one gap is long enough.
duration: 40
ego: {from: south, turn: left, distance: 22, speed: 5}
vehicles:
  red: {from: north, distance: 20, speed: 8}
  green: {from: north, distance: 38, speed: 8}
  blue: {from: north, distance: 56, speed: 8}
  yellow: {from: north, distance: 74, speed: 8}
  purple: {from: north, distance: 126, speed: 8}
  orange: {from: north, distance: 144, speed: 8}
