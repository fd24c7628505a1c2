# The same car on ice, with a third of the grip.
name: ice
limits: {grip: 2.0}
