# The scenario's own size, and the default limits.
name: car
