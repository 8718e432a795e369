# Every target makes its own virtual environment if need be.
PYTHON ?= python3
VENV ?= .venv
OUT ?= results
BIN := $(VENV)/bin

# Variables reach the shell through the environment, so that any character in a path is safe.
export LABELMAPS DATASET IMAGE SUBJECT DATA PIPELINE OUT
option = $(if $($(1)),$(2) "$$$(1)")
from_home = $(patsubst ~/%,$(HOME)/%,$(1))
override IMAGE := $(call from_home,$(IMAGE))
override DATASET := $(call from_home,$(DATASET))
override DATA := $(call from_home,$(DATA))
override LABELMAPS := $(call from_home,$(LABELMAPS))
override OUT := $(call from_home,$(OUT))
SHARED = -o "$$OUT" $(call option,DATA,--data) $(call option,PIPELINE,--pipeline) $(ARGS)

.PHONY: segment batch test pin benchmark networks check-install lint lock

## Segment IMAGE=, SUBJECT= or, with neither, a sample. Also: PIPELINE= DATA= OUT= ARGS=
segment: $(VENV)/.run
	@$(BIN)/mrseg segment $(call option,IMAGE,) $(call option,SUBJECT,--subject) \
		$(if $(IMAGE)$(SUBJECT),,--sample) $(SHARED)

## Segment DATASET=: a manifest, a BIDS data set, a folder or, by default, ibsr18.
batch: $(VENV)/.run
	@$(BIN)/mrseg batch "$${DATASET:-ibsr18}" $(SHARED)

## Tests that need real scans look for them in MRSEG_DATA. In their own order, the files end
## with quick ones, so that no worker waits for another.
test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

## Rewrite the pinned volumes and thickness after an intended change, and print what moved.
pin: $(VENV)/.dev
	@$(BIN)/python tests/current_pin.py

## mrseg's speed beside ANTs, or BENCH= any script in benchmarks/*/. ARGS=--publish updates the docs.
benchmark: $(VENV)/.dev $(VENV)/.benchmark
	PYTHONPATH=benchmarks $(BIN)/python benchmarks/*/$(or $(BENCH),speed).py $(ARGS)

## Train the shipped networks anew from LABELMAPS=. Run again, it resumes. ARGS=--help has more.
## With these settings, glibc keeps freed memory for the next step, which saves a fifth of the time.
networks: $(VENV)/.train
	@MALLOC_MMAP_THRESHOLD_=2000000000 MALLOC_TRIM_THRESHOLD_=4000000000 \
		$(BIN)/python -m mrseg.cli.networks "$${LABELMAPS:?give the folder of label maps}" $(ARGS)

## Install a wheel and a git URL outside the checkout, and run every pipeline from there.
check-install: $(VENV)/.dev
	$(BIN)/python .ci/check_install.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

## Pin every package again, after a change to pyproject.toml.
lock: $(VENV)/.dev
	$(BIN)/uv pip compile --quiet --all-extras --universal --python-version 3.11 --no-header \
		--no-annotate pyproject.toml -o constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A stamp for each set of packages: .run, or the name of an extra.
$(VENV)/.run $(VENV)/.dev $(VENV)/.benchmark $(VENV)/.train: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mrseg into $(VENV). This takes a minute or two, once." >&2
	@$(BIN)/python -m pip install --quiet -c constraints.txt -e ".$(if $(filter run,$*),,[$*])"
	@touch $@ $(VENV)/.run
