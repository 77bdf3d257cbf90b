"""Joins a Ray cluster, or starts a private one."""

import logging
import os
import random
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from unittest import mock

from fpaco.cuda import nvidia
from fpaco.errors import InputError
from fparun.cluster import private, slurm, slurm_job
from fparun.cluster.private import PrivateRay

CONNECT_SECONDS = 10
MIN_RAY_TO_START = (2, 61)
"""An older Ray can be joined. Starting one safely relies on its tokens and its private names."""

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}


@contextmanager
def connected(address: str | None, gpus: Sequence[nvidia.Gpu] = ()) -> Iterator[PrivateRay | None]:
    """Connects this process to Ray for the duration of the context.

    With no `address`, it starts and yields a private Ray that offers these `gpus`. With
    `slurm`, it starts one across the nodes of the Slurm job.
    """
    started_here = {None: private.ENVIRONMENT, slurm.ADDRESS: slurm.ENVIRONMENT}
    variables = _QUIET | started_here.get(address, {})
    if gpus:
        # Ray gives each worker one item of this list. By itself it would not know MIG slices.
        variables[nvidia.VISIBLE_DEVICES] = ",".join(gpu.id for gpu in gpus)
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())  # Ray draws from the global generator
        stack.enter_context(mock.patch.dict(os.environ, variables))
        import ray

        if ray.is_initialized():
            if address in started_here:
                raise InputError("Ray is running in this process; pass address='auto' to use it")
            yield None
            return
        if address in started_here:
            _check_can_start(ray.__version__)
        _reread_environment()
        # Ray would print pages about each lost worker, and on standard output.
        stack.enter_context(mock.patch("ray._private.worker.print_to_stdstream"))
        # The caller's SIGTERM handler must stay in place whenever Ray starts.
        stack.enter_context(mock.patch("ray._private.utils.set_sigterm_handler"))
        if address == slurm.ADDRESS:
            stack.enter_context(slurm.running())
            yield None
        elif address:
            stack.callback(ray.shutdown)
            _join(address)
            yield None
        else:
            yield stack.enter_context(private.running(len(gpus)))


def _check_can_start(version: str) -> None:
    if tuple(map(int, version.split(".")[:2])) < MIN_RAY_TO_START:
        wanted = ".".join(map(str, MIN_RAY_TO_START))
        raise InputError(
            f"with Ray {version}, fparun can only join a cluster, by --address auto or HOST:PORT; "
            f'to let it start Ray, run pip install "ray=={wanted}.*"'
        )


def _reread_environment() -> None:
    """Makes Ray read its settings and token again, in case this process has used Ray before."""
    core = import_module("ray._raylet")
    core.Config.initialize("")
    if hasattr(core, "AuthenticationTokenLoader"):  # the oldest Rays have no tokens
        core.AuthenticationTokenLoader.instance().reset_cache()


def _join(address: str) -> None:
    import ray

    address = _resolved(address)
    _check_reachable(address)
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        raise InputError(f"cannot join the Ray cluster at {address}: {error}") from None


def _resolved(address: str) -> str:
    """The address that Ray takes `auto` for. It may come from the file of a cluster long gone."""
    if address != "auto":
        return address
    try:
        services = import_module("ray._private.services")
        return str(services.get_ray_address_from_environment(address, None))
    except ConnectionError:
        raise InputError("no Ray cluster runs on this machine; leave out --address") from None


def _check_reachable(address: str) -> None:
    """Fails at once if nothing listens at the address. Ray would retry for many minutes."""
    if endpoint := parse_address(address):
        try:
            socket.create_connection(endpoint, CONNECT_SECONDS).close()
        except (OSError, UnicodeError) as error:
            raise InputError(f"no Ray cluster answers at {address}: {error}") from None


def parse_address(address: str) -> tuple[str, int] | None:
    """The host and port of a cluster's address, or None for `auto` and `slurm`."""
    if address == slurm.ADDRESS:
        slurm_job.enter()
    if address in ("auto", slurm.ADDRESS):
        return None
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16) or "/" in host:
        raise InputError(
            f"the address of a cluster is auto, slurm or HOST:PORT, such as 10.0.0.5:6379, not "
            f"{address!r}; run fparun on one of the cluster's nodes"
        )
    return host.strip("[]"), int(port)
