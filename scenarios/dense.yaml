name: Dense traffic
description: No gap is long enough. The ego noses out, reads the answer, and goes once a driver lets it.
duration: 60
ego: {from: south, distance: 20, speed: 5, desired_speed: 8}
flows:
  main: {from: east, speed: 8, headway: [1.6, 2.2], modes: {courteous: 0.3, assert: 0.7}}
