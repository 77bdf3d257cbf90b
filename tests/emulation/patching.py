"""Stands in for NVIDIA's driver, for CuPy, pynvml and `fpaco.cuda.nvidia`.

CuPy's compiled modules call each other through tables of C function pointers, `__pyx_capi__`,
which they read when they are imported. That is private to CuPy, so pyproject.toml allows only one
major version, and a minor release may still need a change here.
"""

import ctypes
import os
import sys
from importlib.machinery import PathFinder
from types import SimpleNamespace

from tests.emulation.machine import CACHE
from tests.emulation.nvml import Nvml, uuid_of

CUDA_OF_THE_DRIVER = 13000
SLOWDOWN = 5000

# For each C type: its letter in a call to Python, the way back, and Cython's mark of an exception.
_TYPES = {
    "PyObject *": ("O", None, None),
    "int": ("i", "PyLong_AsLong", -1),
    "unsigned int": ("I", "PyLong_AsLong", 0),
    "size_t": ("k", "PyLong_AsLong", 0),
    "intptr_t": ("l", "PyLong_AsLong", 0),
    "float": ("d", "PyFloat_AsDouble", 0),
}
_PYTHON_H = """
#include <stddef.h>
#include <stdint.h>
struct PyObject;
extern "C" {
PyObject* PyObject_CallMethod(PyObject*, const char*, const char*, ...);
long PyLong_AsLong(PyObject*);
double PyFloat_AsDouble(PyObject*);
void Py_DecRef(PyObject*);
PyObject* api;
}
"""

_kept_alive = []


def install(machine):
    """Nothing heavy happens until a process imports CuPy, and most never do."""
    assert "cupy" not in sys.modules, "the emulation must come before CuPy"
    os.environ["CUPY_CACHE_DIR"] = str(CACHE / "cupy")
    sys.meta_path.insert(0, _Interceptor(machine))


class _Interceptor:
    def __init__(self, machine):
        self._machine = machine

    def find_spec(self, name, path, target=None):
        around = {
            "cupy": _import_cupy,
            "fpaco.cuda.clock": _import_clock,
            "fpaco.cuda.nvidia": _import_nvidia,
            "pynvml": _import_pynvml,
        }.get(name)
        spec = PathFinder.find_spec(name, path) if around else None
        if spec:
            execute = spec.loader.exec_module
            spec.loader.exec_module = lambda module: around(self._machine, module, execute)
        return spec


def _import_clock(machine, clock, execute):
    """An emulated kernel is far slower than any real one, and must not pass for hung."""
    execute(clock)
    clock.MAX_SLOWDOWN *= SLOWDOWN


def _import_cupy(machine, cupy, execute):
    from cupy_backends.cuda.api import driver, runtime

    from tests.emulation.api import Api

    api = Api(machine)
    _redirect(api, (runtime, driver))
    execute(cupy)
    cupy.RawKernel = _checked_kernel(cupy, api)
    if machine.sanitizer:
        # The pool's rounding and reuse would hide an access past an array's end.
        cupy.cuda.set_allocator(None)


def _redirect(api, modules):
    """Points each table's entries at the methods of `api` that have their names."""
    from tests.emulation import building

    python = ctypes.PyDLL(None)
    python.PyCapsule_GetName.restype = ctypes.c_char_p
    python.PyCapsule_New.restype = ctypes.py_object
    entries = [
        (module, name, python.PyCapsule_GetName(ctypes.py_object(capsule)))
        for module in modules
        for name, capsule in sorted(module.__pyx_capi__.items())
        if hasattr(api, name)
    ]
    # A ctypes callback cannot raise, so the entries are small C functions that call Python.
    source = _PYTHON_H + "".join(_forwarder(name, text.decode()) for _, name, text in entries)
    library = ctypes.PyDLL(str(building.library(source)))
    ctypes.py_object.in_dll(library, "api").value = api
    _kept_alive.extend([api, library, entries])
    for module, name, signature in entries:
        module.__pyx_capi__[name] = python.PyCapsule_New(library[f"to_{name}"], signature, None)
        if hasattr(module, name):  # some are for C alone
            setattr(module, name, getattr(api, name))


def _forwarder(name, signature):
    result, listed = (part.strip() for part in signature.removesuffix(")").split("("))
    # Cython's own parameters come last, and are left unread.
    types = [kind for kind in listed.split(", ") if kind in _TYPES]
    parameters = ", ".join(f"{kind} a{index}" for index, kind in enumerate(types))
    letters = "".join(_TYPES[kind][0] for kind in types)
    arguments = "".join(f", a{index}" for index in range(len(types)))
    call = f'PyObject_CallMethod(api, "{name}", "({letters})"{arguments})'
    _, convert, failed = _TYPES[result]
    failed = -2 if name == "funcGetAttribute" else failed
    body = (
        f"PyObject* answer = {call}; if (!answer) return {failed};"
        f" {result} value = {convert}(answer); Py_DecRef(answer); return value;"
        if convert
        else f"return {call};"
    )
    return f'extern "C" {result} to_{name}({parameters}) {{ {body} }}\n'


def _checked_kernel(cupy, api):
    def form(argument):
        if isinstance(argument, cupy.ndarray):
            return "p", 8
        return {"V": "V", "f": "f"}.get(argument.dtype.kind, "i"), argument.nbytes

    class RawKernel(cupy.RawKernel):
        """Tells the device its source, and checks the arguments, which CUDA takes on trust."""

        def __init__(self, code, name, options=()):
            super().__init__(code, name, options)
            api.sources[name] = code, options

        def __call__(self, grid, block, arguments, **options):
            given = [form(argument) for argument in arguments]
            wanted = api.objects[self.kernel.ptr].parameters
            assert given == wanted, f"{self.name} takes (kind, bytes) {wanted}, not {given}"
            assert min(grid) > 0, "CuPy would turn an empty grid into one block"
            super().__call__(grid, block, arguments, **options)

    return RawKernel


def _import_nvidia(machine, nvidia, execute):
    execute(nvidia)
    nvidia._load = lambda name: _libcuda(machine)


def _import_pynvml(machine, pynvml, execute):
    execute(pynvml)
    pynvml.nvmlLib = Nvml(machine)


def _libcuda(machine):
    """The few functions of libcuda that `fpaco.cuda.nvidia` calls."""
    from tests.emulation.cards import MODELS

    model = MODELS[machine.card]

    def give(place, value):
        getattr(place, "contents", place).value = value
        return 0

    def visible():
        return machine.visible_gpus()[:1] if machine.mig else machine.visible_gpus()

    def give_uuid(place, device):
        place.raw = uuid_of(machine, visible()[device]).bytes
        return 0

    return SimpleNamespace(
        cuInit=lambda flags: machine.driver_status or (0 if visible() else 100),
        cuDriverGetVersion=lambda place: give(place, CUDA_OF_THE_DRIVER),
        cuDeviceGetCount=lambda place: give(place, len(visible())),
        cuDeviceGet=give,
        cuDeviceGetName=lambda place, size, device: give(place, model.card.name.encode()),
        cuDeviceTotalMem_v2=lambda place, device: give(place, model.memory),
        cuDeviceGetAttribute=lambda place, kind, device: give(place, model.capability[kind]),
        cuDeviceGetUuid_v2=give_uuid,
    )
