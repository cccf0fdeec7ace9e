PYTHON ?= python3

.PHONY: demo test test-bounds test-lowest lint bench crosscheck

demo: .venv-demo/installed
	mkdir -p out
	.venv-demo/bin/sidestep example large-case5 -o out/large-case5.yaml --force
	.venv-demo/bin/sidestep solve out/large-case5.yaml --plot out/large-case5.png

test: .venv/installed
	.venv/bin/pytest -n 2

# The kernel tests again, with every index checked. It fails if they leave a kernel out.
test-bounds: .venv/installed
	NUMBA_BOUNDSCHECK=1 .venv/bin/pytest --kernels $(or $(ARGS),-n 2)

# The tests again, with every dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest $(or $(ARGS),-n 2)

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

crosscheck: .venv/installed
	.venv/bin/python -m tests.crosscheck $(ARGS)

bench: .venv/installed
	.venv/bin/pip install --quiet --editable ".[bench]"
	.venv/bin/python -m benchmarks $(ARGS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable ".[dev]"
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python -P tests/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable ".[dev]"
	touch $@

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet --editable .
	touch $@
