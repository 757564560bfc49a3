PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
BENCH_INSTALLED := .venv/.bench-installed

.PHONY: demo screenshots test test-slow lint bench-detection bench-soak bench bench-paper bench-bridge bench-grid

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/linkwatch demo

test: $(INSTALLED)
	$(BIN)/pytest -n 2 -m 'not slow'

test-slow: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadfile -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

screenshots: $(INSTALLED)
	$(BIN)/python -m benchmarks.screenshots

$(BENCH_INSTALLED): $(INSTALLED)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[bench]'
	touch $@

# `make bench-detection PARTS=links` runs some parts only.
bench-detection: $(BENCH_INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.detection --write $(PARTS)

bench-bridge: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.bridge --write

bench-grid: $(INSTALLED)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[bench-grid]'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.grid --write

bench-soak: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.soak

# `make bench PARTS="peers scale"` runs some parts only.
bench: $(BENCH_INSTALLED)
	$(BIN)/python -m benchmarks.speed --write $(PARTS)

# `make bench-paper QUICK=1` runs small sizes and leaves the docs alone.
bench-paper: $(BENCH_INSTALLED)
	$(BIN)/python -m benchmarks.paper $(if $(QUICK),--quick,--write)
