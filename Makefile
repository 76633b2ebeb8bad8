# Each target sets up what it needs: gfortran, a virtual environment in .venv, and a build in build/.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
SOURCES := meson.build meson.options pyproject.toml \
	$(shell find fortran legacy_listings python -type f -not -path '*/__pycache__/*')
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: study test lint test-checked test-aarch64 audit benchmarks dist clean

study: .venv/installed
	pysumt study wick

test: .venv/installed .venv/test
	tools/need lapack chromium
	pytest

lint: .venv/test
	ruff check .
	ruff format --check .
	mypy --strict python/pysumt
	fortitude check fortran examples/fortran

# The same tests against a build with -fcheck=all.
test-checked: .venv/test
	tools/need gfortran lapack chromium
	$(INSTALL) --no-build-isolation --no-deps --upgrade --target build/checked/site \
		-Cbuild-dir=build/checked/meson -Csetup-args=-Dchecks=true -Csetup-args=-Dbuildtype=debugoptimized .
	PYTHONPATH=$(CURDIR)/build/checked/site pytest

# The solvers' and fidelity tests on an emulated aarch64, where max and min drop a NaN. It needs Debian or Ubuntu.
# qemu ignores a limit on memory, and is too slow for the tests that wait for a signal or repeat a solve.
EMULATED := awkward boxes direct disparate_scales faults feasible_direction fidelity not_a_number primal_dual routines \
	scalar sumt
test-aarch64: .venv/build
	tools/aarch64 -m pytest $(EMULATED:%=tests/test_%.py) -k 'not (allocation or ctrl_c or leak)'

# Line coverage of the listings under `pysumt fidelity`, and that a changed constant makes it fail.
audit: .venv/test
	tools/need gfortran
	python tools/audit_listings.py

benchmarks: .venv/installed .venv/benchmarks
	python benchmarks/run_all.py

# An sdist, and from it a wheel that carries its own Fortran runtime, with its notices.
dist: .venv/dist
	tools/need gfortran
	rm -rf dist build/dist
	python -m build --outdir build/dist
	auditwheel repair --wheel-dir dist build/dist/*.whl
	python tools/add_notices.py dist/*.whl
	cp build/dist/*.tar.gz dist/

clean:
	rm -rf .venv build dist

.venv/build: requirements/build.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -r $<
	touch $@

.venv/test .venv/benchmarks .venv/dist: .venv/%: requirements/%.txt .venv/build
	$(INSTALL) -r $<
	touch $@

.venv/installed: .venv/build $(SOURCES)
	tools/need gfortran
	$(INSTALL) --no-build-isolation --no-deps --force-reinstall -Cbuild-dir=build/release .
	touch $@
