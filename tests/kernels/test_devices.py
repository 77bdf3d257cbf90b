"""The choice of device, against drivers that are absent, broken, old and new."""

import subprocess
import sys
import tomllib
from dataclasses import replace
from types import SimpleNamespace

import pytest

from fpaco import InputError, devices
from fpaco.algorithms import ALGORITHMS
from fpaco.devices import Driver, Gpu, choose_device
from tests.needs import ROOT

H100, GTX_1060, K80 = Gpu("H100", 90, 80), Gpu("GTX 1060", 61, 6), Gpu("K80", 37, 12)


@pytest.fixture
def machine(monkeypatch):
    def pretend(gpus, cuda=(13, 0), cupy="cupy-cuda12x"):
        monkeypatch.setattr(devices, "driver", lambda: Driver(tuple(gpus), cuda, "none here"))
        monkeypatch.setattr(devices, "find_spec", lambda name: cupy)
        monkeypatch.setattr(devices, "_is_installed", lambda name: name == cupy)

    return pretend


def test_auto_takes_the_gpus_and_names_them(machine):
    machine([H100, H100, GTX_1060])
    assert choose_device("auto") == ("cuda", "found 2 x H100 and GTX 1060")
    assert choose_device("cpu").device == "cpu"


@pytest.mark.parametrize(
    ("setup", "reason"),
    [
        ({"gpus": []}, r"no GPU \(none here\)"),
        ({"gpus": [H100], "cupy": None}, "CuPy is not installed.*cupy-cuda13x"),
        ({"gpus": [H100], "cupy": None, "cuda": (12, 8)}, "not installed.*cupy-cuda12x"),
        ({"gpus": [H100, GTX_1060], "cupy": None}, "not installed.*cupy-cuda12x"),
        ({"gpus": [GTX_1060], "cupy": "cupy-cuda13x"}, "uninstall cupy-cuda13x.*cupy-cuda12x"),
        ({"gpus": [H100], "cuda": (11, 8)}, "only CUDA 11.8; update"),
        ({"gpus": [H100, K80]}, "K80 is sm_37"),
    ],
)
def test_an_obstacle_is_the_reason_for_auto_and_an_error_for_cuda(machine, setup, reason):
    machine(**setup)
    with pytest.raises(InputError, match=reason) as refusal:
        choose_device("cuda")
    assert choose_device("auto") == ("cpu", str(refusal.value).removeprefix("device cuda: "))


def test_an_algorithm_without_a_kernel_stays_on_the_cpu(machine):
    machine([H100])
    algorithm = replace(ALGORITHMS["fpaco"], searches={"cpu": "somewhere:Search"})
    assert choose_device("auto", algorithm) == ("cpu", "fpaco runs only on the CPU")
    with pytest.raises(InputError, match="only on the CPU"):
        choose_device("cuda", algorithm)


def test_a_misspelt_device_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'cuda'"):
        choose_device("cdua")


@pytest.mark.parametrize(("gpu", "extra"), [(H100, "cuda13"), (GTX_1060, "cuda12")])
def test_the_install_command_is_the_extra(machine, gpu, extra):
    machine([gpu])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    quoted = [f'"{requirement}"' for requirement in project["optional-dependencies"][extra]]
    assert devices.install_command() == " ".join(["pip install", *quoted])


@pytest.mark.parametrize(
    ("status", "absence"), [(100, "with CUDA_VISIBLE_DEVICES=''"), (803, "gave error 803")]
)
def test_a_driver_that_shows_no_gpu_says_why(monkeypatch, status, absence):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    monkeypatch.setattr(devices, "_load", lambda name: SimpleNamespace(cuInit=lambda _: status))
    found = devices.driver.__wrapped__()
    assert not found.gpus
    assert absence in found.absence


def test_choosing_imports_nothing_heavy():
    script = (
        "import sys; from fpaco.devices import choose_device; choose_device('auto');"
        "assert not {'cupy', 'numpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
