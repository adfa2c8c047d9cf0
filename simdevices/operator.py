"""The simulated person at the bench."""

from labkit.data.errors import InputError
from labkit.roles.operator import Operator, Prompt

from .world import World


class SimulatedOperator(Operator):
    def __init__(self, world: World) -> None:
        self.world = world

    def confirm(self, prompt: Prompt) -> None:
        if prompt.hookup is not None:
            self.world.connect(prompt.hookup)
        if prompt.key == "zero":
            axis, position = str(prompt.values["axis"]), float(prompt.values["position"])
            self.world.mechanism(axis).place(position)

    def ask(self, prompt: Prompt) -> str:
        raise InputError(f"the simulated operator cannot answer this: {prompt.text}")
