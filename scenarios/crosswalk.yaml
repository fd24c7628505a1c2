name: Crosswalk
description: Two walkers come to the kerb as the ego does. Either may cross, and one of them does.
road: {crosswalks: [south, west], speed_limit: 8.3}
ego: {from: south, turn: left, distance: 45, speed: 8}
pedestrians:
  child: {at: south, side: east, start: 2.5, speed: 1.4, modes: {cross: 0.5, wait: 0.5}, intent: cross}
  parent: {at: west, side: north, start: 9, speed: 1.2, modes: {cross: 0.5, wait: 0.5}, intent: wait}
