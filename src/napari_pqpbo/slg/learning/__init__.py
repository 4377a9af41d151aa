"""Learning from outlined examples, by training the whole network on them.

`learn` cuts `patches` from around the `examples`. In those, simulated `clicks` lay `fans`, each of
which becomes one of the `lessons`. `training` runs the native trainer on them, and a `check` on
examples that were left out decides whether the result is kept.
"""
