# The recorded driver whose seat the ego has taken, replayed as it drove.
_target_: sim.loop.human.Human
