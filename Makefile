PYTHON ?= python3
BIN := .venv/bin

# CUDA 13 needs driver 580 and a card from sm_75 on. Without a driver the tests emulate a GPU,
# which needs CuPy too.
CUDA := $(shell nvidia-smi --query-gpu=driver_version,compute_cap --format=csv,noheader 2>/dev/null \
	| awk -F, '$$1 + 0 >= 580 && $$2 + 0 >= 7.5 { new++ } $$1 + 0 { all++ } \
		END { if (all) print new == all ? "cuda13" : "cuda12" }')
OTHER_CUDA := $(if $(filter cuda13,$(CUDA)),cuda12,cuda13)

# The tests that need no emulator, Ray, wheel or fresh compile.
QUICK := tests/test_docs.py tests/test_structure.py \
	tests/kernels/numerics tests/kernels/algorithms/fpaco tests/kernels/test_instance.py \
	tests/kernels/test_driving.py tests/kernels/test_solving.py \
	tests/runner/analysis tests/runner/grid tests/runner/instances tests/runner/scheduler \
	tests/runner/tuning/test_race.py tests/runner/test_gaps.py tests/runner/test_interface.py

# What the oldest dependencies must pass.
FLOORS := tests/runner/analysis tests/runner/report tests/runner/storage tests/runner/grid \
	tests/runner/test_sweeping.py

# One process more than there are CPUs, since tests often wait for Ray or for another's compile.
# Each may start a Ray of its own. PARALLEL= runs one test at a time.
PROCESSES := $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)
PARALLEL := --numprocesses $(PROCESSES) --maxprocesses 4 --dist worksteal
ALL := -m "slow or not slow"
OTHER_VENV := .venv-$(OTHER_CUDA)

.PHONY: sweep quick test verify verify-tests verify-compiles verify-floors verify-ray
.PHONY: tsplib gpu-check lint

sweep: .venv/product
	$(BIN)/fparun sweep --grid jobs/quick.yaml
	$(BIN)/fparun report results/quick

quick: .venv/development
	$(BIN)/pytest $(PARALLEL) $(QUICK)

test: .venv/development
	$(BIN)/pytest $(PARALLEL)

verify: verify-tests verify-compiles verify-floors verify-ray

verify-tests: .venv/development
	$(BIN)/pytest $(PARALLEL) $(ALL)

verify-compiles: $(OTHER_VENV)/ready
	$(OTHER_VENV)/bin/pytest $(PARALLEL) $(ALL) tests/kernels/cuda/test_compile.py -k "not nvcc"

# The emulator builds kernels with g++, so only a real GPU's equality cases depend on CUDA's version.
verify-floors: $(OTHER_VENV)/ready
	$(OTHER_VENV)/bin/pytest $(PARALLEL) tests/emulation tests/kernels/cuda $(FLOORS) \
		-k "not test_compile.py and (real or not test_equality.py)"

verify-ray: $(OTHER_VENV)/ready
	PYTHONPATH="$$PWD/$(OTHER_VENV)/oldest-ray" \
		$(OTHER_VENV)/bin/pytest -m slow tests/runner/cluster/test_cluster.py -k installed_ray

tsplib: .venv/development
	$(BIN)/python -m tests.tsplib

# For a borrowed GPU: no install and no network, so without .venv it takes the Python that is there.
gpu-check: PYTHON := $(or $(wildcard $(BIN)/python),$(PYTHON))
gpu-check:
	PYTHONPATH="$$PWD/kernels:$$PWD/runner$${PYTHONPATH:+:$$PYTHONPATH}" \
		$(PYTHON) -m benchmarks.gpu_check $(OPTIONS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(CUDA),[$(CUDA)])"
	touch $@

.venv/development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,$(or $(CUDA),cuda12)]"
	touch $@ .venv/product

# Two versions of CUDA cannot share an environment. This one also has each dependency's floor.
# The oldest Ray can only be joined, so it is kept apart.
.venv-cuda%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(PYTHON) -m tests.floors | grep -v ^ray= > $(@D)/floors.txt
	$(@D)/bin/python -m pip install --quiet --upgrade --no-deps --target $(@D)/oldest-ray \
		$$($(PYTHON) -m tests.floors | grep ^ray=)
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/floors.txt --editable ".[cuda$*]" \
		hypothesis pytest pytest-xdist
	touch $@
