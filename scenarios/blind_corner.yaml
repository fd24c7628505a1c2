name: Blind corner
description: Buildings hide the cross street, so the ego edges forward until it can see. Something does come.
duration: 40
road: {buildings: [south_east, south_west], speed_limit: 11}
ego: {from: south, distance: 35, speed: 8}
vehicles:
  red: {from: east, distance: 58, speed: 11}
