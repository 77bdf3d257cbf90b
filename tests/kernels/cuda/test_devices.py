"""The choice of device, against drivers that are absent, broken, old and new."""

import subprocess
import sys
import tomllib
from dataclasses import replace
from types import SimpleNamespace

import pytest

from fpaco import DeviceError, InputError
from fpaco.algorithms import ALGORITHMS
from fpaco.cuda import devices, nvidia
from fpaco.cuda.devices import choose_device
from fpaco.cuda.nvidia import Driver, Gpu
from tests.needs import ROOT

H100, GTX_1060, K80 = Gpu("H100", 90, 80, "0"), Gpu("GTX 1060", 61, 6, "1"), Gpu("K80", 37, 12, "2")
THOR = Gpu("Thor", 110, 128, "0")


@pytest.fixture
def machine(monkeypatch):
    def pretend(gpus, cuda=(13, 0), cupy="cupy-cuda12x"):
        monkeypatch.setattr(nvidia, "driver", lambda: Driver(tuple(gpus), cuda, "none here"))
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
        ({"gpus": [K80]}, "K80 is sm_37"),
        ({"gpus": [H100], "cupy": None}, "CuPy is not installed.*cupy-cuda13x"),
        ({"gpus": [H100], "cupy": None, "cuda": (12, 8)}, "not installed.*cupy-cuda12x"),
        ({"gpus": [H100, GTX_1060], "cupy": None}, "not installed.*cupy-cuda12x"),
    ],
)
def test_without_a_gpu_or_cupy_auto_takes_the_cpu_and_cuda_is_an_error(machine, setup, reason):
    machine(**setup)
    with pytest.raises(InputError, match=reason) as refusal:
        choose_device("cuda")
    assert choose_device("auto") == ("cpu", str(refusal.value).removeprefix("device cuda: "))


@pytest.mark.parametrize(
    ("setup", "reason"),
    [
        ({"gpus": [GTX_1060], "cupy": "cupy-cuda13x"}, "uninstall cupy-cuda13x.*cupy-cuda12x"),
        ({"gpus": [THOR]}, "uninstall cupy-cuda12x.*cupy-cuda13x"),
        ({"gpus": [H100], "cuda": (11, 8)}, "only CUDA 11.8; update"),
        ({"gpus": [H100, K80]}, "K80 is sm_37"),
    ],
)
def test_a_gpu_that_needs_mending_is_an_error_unless_the_cpu_is_asked_for(machine, setup, reason):
    machine(**setup)
    with pytest.raises(InputError, match=reason):
        choose_device("cuda")
    with pytest.raises(DeviceError, match=f"{reason}.*\n.*--device cpu"):
        choose_device("auto")
    assert choose_device("cpu").device == choose_device("auto", ALGORITHMS["esaco"]).device == "cpu"


@pytest.mark.parametrize(
    ("model", "fits"), [("A100", True), ("a100-80g", True), ("A100-40G", False), ("A10", False)]
)
def test_a_model_is_matched_as_ray_names_it(machine, model, fits):
    machine([H100._replace(name="NVIDIA A100-SXM4-80GB")])
    assert (devices.model_mismatch(model) is None) == fits


def test_a_single_run_of_fpaco_large_takes_a_gpu_from_1000_cities(machine):
    machine([H100])
    large = ALGORITHMS["fpaco-large"]
    assert choose_device("auto", large, 999) == ("cpu", "a GPU pays from 1,000 cities")
    assert choose_device("auto", large, 1000).device == "cuda"
    assert choose_device("cuda", large, 5).device == "cuda"


def test_an_algorithm_without_a_kernel_stays_on_the_cpu(machine):
    machine([H100])
    algorithm = replace(ALGORITHMS["fpaco"], searches={"cpu": "somewhere:Search"})
    assert choose_device("auto", algorithm) == ("cpu", "fpaco runs only on the CPU")
    with pytest.raises(InputError, match="only on the CPU"):
        choose_device("cuda", algorithm)


def test_a_misspelt_device_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'cuda'"):
        choose_device("cdua")


@pytest.mark.parametrize(
    ("gpu", "cupy", "extra"),
    [(H100, None, "cuda13"), (GTX_1060, None, "cuda12"), (H100, "cupy-cuda12x", "cuda12")],
)
def test_the_install_command_is_the_extra(machine, gpu, cupy, extra):
    machine([gpu], cupy=cupy)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    quoted = [f'"{requirement}"' for requirement in project["optional-dependencies"][extra]]
    assert devices.install_command() == " ".join(["pip install", *quoted])


@pytest.mark.parametrize(
    ("status", "card", "visible", "absence", "broken"),
    [
        (803, None, None, "error 803; its library and its kernel module differ", True),
        (999, None, "0", "error 999; see whether nvidia-smi works", True),
        (803, "no driver", "", "CUDA_VISIBLE_DEVICES='' hides", False),
        (100, None, None, "sees none", False),
        (100, "granted", "7", "sees none with CUDA_VISIBLE_DEVICES='7'", False),
        (100, "no driver", None, "card at 0000:00:1e.0 has no driver", True),
        (None, None, None, "no NVIDIA driver is installed", False),
        (None, "no driver", None, "has no driver", True),
        (None, "withheld", None, "no NVIDIA driver is installed", False),
        (None, "granted", None, "does not load: no such file", True),
        (34, None, None, "no NVIDIA driver is installed", False),
        (34, "granted", None, "toolkit's stub", True),
    ],
)
def test_a_driver_that_shows_no_gpu_says_why(
    monkeypatch, tmp_path, status, card, visible, absence, broken
):
    def load(name):
        if status is None:
            raise OSError("no such file")
        return SimpleNamespace(cuInit=lambda flags: status)

    (slot := tmp_path / "pci" / "0000:00:1e.0").mkdir(parents=True)
    (slot / "vendor").write_text("0x10de\n")
    (slot / "class").write_text("0x030200\n" if card else "0x068000\n")  # a GPU, or a bridge
    if card in ("withheld", "granted"):
        (slot / "driver").mkdir()
    if card == "granted":
        (tmp_path / "nvidia0").touch()
    monkeypatch.setattr(nvidia, "_load", load)
    monkeypatch.setattr(nvidia, "_PCI_DEVICES", slot.parent)
    monkeypatch.setattr(nvidia, "_DEVICE_FILES", tmp_path)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if visible is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    found = nvidia.driver.__wrapped__()
    assert (found.gpus, found.broken) == ((), broken)
    assert absence in found.absence


def test_choosing_imports_nothing_heavy():
    script = (
        "import sys; from fpaco.cuda.devices import choose_device; choose_device('auto');"
        "assert not {'cupy', 'numpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
