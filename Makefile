# Every target sets up its own environment from requirements.lock. PYTHON=... picks the interpreter.
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo test docs lint wheel-check calibrate benchmark forecasts lock clean

demo: $(READY)
	$(BIN)/cotail demo --report cotail-demo.html

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

docs: $(READY)
	rm -rf build/manual
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs build/manual $(ARGS)
	@echo "Open build/manual/index.html"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy cotail
	$(BIN)/lint-imports

wheel-check: $(READY)
	scripts/check-wheel $(BIN)

calibrate: $(READY)
	$(BIN)/python benchmarks/calibrate.py $(ARGS)

benchmark: $(READY)
	$(BIN)/python benchmarks/run.py $(ARGS)

forecasts: $(READY)
	$(BIN)/python benchmarks/forecasts.py $(ARGS)

lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.12 --no-header --no-annotate \
		--quiet --output-file requirements.lock

clean:
	rm -rf $(VENV) build dist docs/generated *.egg-info

$(READY): requirements.lock pyproject.toml
	python="$$(scripts/find-python)" && "$$python" -m venv --clear $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --no-deps --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
