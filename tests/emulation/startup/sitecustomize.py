"""Python imports this at start-up in the environment of an emulated `Machine`."""

from tests.emulation import Machine, patching

patching.install(Machine.of_this_process())
