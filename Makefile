BIN := .venv/bin
READY := .venv/.ready
SAMPLES := 500
RANKS := 2
# A worker takes neighbouring tests, which share kernels and fixtures, until it must steal some.
PYTEST := $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal
RUN_PLATE := $(BIN)/tsm run tsm_fenicsx/examples/plate_with_hole.toml --overwrite --report

# These targets stay on one machine, where probing for network cards can only do harm.
export UCX_TLS ?= self,sm,tcp

.PHONY: demo demo-explicit notebook paper test quick lint docs bench setup

# The pull is slow, so the demo leaves inertia out. demo-explicit is the run of the paper.
demo: $(READY)
	$(RUN_PLATE) --set solver.kind=quasi_static --set output.frames=20 --out out/demo

demo-explicit: $(READY)
	$(RUN_PLATE) --out out/demo-explicit

notebook: $(READY)-notebook
	$(BIN)/jupyter lab demos

paper: $(READY)
	$(BIN)/python -m demos.paper --samples $(SAMPLES) --ranks $(RANKS)

test: setup
	$(PYTEST)

quick: setup
	$(PYTEST) -m "not slow" @tests/quick.txt

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/hadolint Dockerfile

# Always in full: a page that is not read again would not show that its link has broken.
docs: $(READY)-docs
	rm -rf out/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs out/docs
	@echo "The manual is in out/docs/index.html"

bench: $(READY)-bench
	$(BIN)/python -m benchmarks.speed $(PARTS)

setup: $(READY)-dev $(READY)-docs

$(READY): pyproject.toml environment.yml scripts/setup.sh
	@bash scripts/setup.sh
	@touch $@

# With an extra of pyproject.toml, which the demo need not wait for.
$(READY)-%: pyproject.toml environment.yml scripts/setup.sh
	@bash scripts/setup.sh $*
	@touch $@ $(READY)
