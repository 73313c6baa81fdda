PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest --numprocesses 2 --dist loadfile
# The tests start hundreds of processes. Where Python may not write bytecode, each would compile the source.
COMPILE := python -m compileall -q shared edge worker

# The variables reach pip's build environments too, which --constraint does not.
VERSIONS := $(shell $(PYTHON) -c "import pathlib; print(pathlib.Path('deploy/versions.txt').resolve().as_uri())")
PIP_INSTALL := PIP_CONSTRAINT=$(VERSIONS) PIP_BUILD_CONSTRAINT=$(VERSIONS) $(BIN)/python -m pip install --quiet

.PHONY: demo test test-lowest rehearsal rehearsal-arm lint install s3-server vendor-sdk versions

demo: .venv/.plain
	$(BIN)/upright demo

test: lint s3-server
	$(BIN)/$(COMPILE)
	OPENBLAS_NUM_THREADS=1 $(BIN)/$(PYTEST)

# The same tests, on the oldest version of each dependency that pyproject.toml allows.
test-lowest: .venv/.dev s3-server
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python build/lowest
	$(BIN)/uv pip compile --quiet pyproject.toml --extra cluster --extra features --python build/lowest \
		--resolution lowest-direct --only-binary :all: >build/lowest/versions.txt
	$(BIN)/uv pip install --quiet --python build/lowest --constraint build/lowest/versions.txt --editable '.[dev]'
	$(BIN)/$(COMPILE)
	OPENBLAS_NUM_THREADS=1 build/lowest/bin/$(PYTEST)

# A clinic's first week in a virtual machine, and ARM under emulation. Both need root: see docs/rehearsal.md.
rehearsal: .venv/.plain
	$(BIN)/python -m rehearsal

rehearsal-arm: .venv/.plain
	$(BIN)/python -m rehearsal.arm

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	for system in win32 darwin; do \
		$(BIN)/mypy --platform $$system --cache-dir .mypy_cache/$$system -p upright -p upright_worker || exit; \
	done
	$(BIN)/lint-imports

install: .venv/.dev

# The real S3 server for the tests, from conda-forge. A `weed` on the PATH serves too.
s3-server:
	@if [ -x build/seaweedfs/bin/weed ] || command -v weed >/dev/null; then :; \
	elif command -v micromamba >/dev/null; then \
		micromamba create --yes --quiet --prefix "$(CURDIR)/build/seaweedfs" --override-channels --channel conda-forge seaweedfs=4.18; \
	else echo "Warning: the S3 tests will skip. Install micromamba, or put SeaweedFS's weed on the PATH." >&2; fi

# The cross-check for our readout. Its C++ trips a false warning in GCC 12.
vendor-sdk: .venv/.dev
	CXX="g++ -Wno-error=maybe-uninitialized" $(PIP_INSTALL) metawear

versions: .venv/.dev
	deploy/renew-versions.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.plain: pyproject.toml deploy/versions.txt | $(BIN)/python
	$(PIP_INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml deploy/versions.txt | $(BIN)/python
	$(PIP_INSTALL) --editable '.[dev]'
	touch $@ .venv/.plain
