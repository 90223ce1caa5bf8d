# Every target sets up what it needs in .venv. PYTHON picks the interpreter that makes it.
PYTHON ?= python3
BIN := .venv/bin
# Compiling every module of every dependency takes longer than installing them. Python does it
# for those that are used.
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE
EDITABLE := KIQR_WITHOUT_KERNELS=1 $(BIN)/python $(PIP) --no-build-isolation --editable
SIDE_BY_SIDE := --no-print-directory --jobs=2 PARALLEL=1
KERNEL_SOURCES := setup.py $(shell find kiqr_core -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
KERNEL_TESTS := formats/text formats/plink formats/sumstats genotypes quantile/solver \
	quantile/background quantile/inference genetics/qc genetics/structure genetics/association \
	genetics/mixed genetics/polygenic
# The workers fill the cores, so BLAS's own threads would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 "$(CURDIR)/$(BIN)/python" -m pytest -q -n auto --dist worksteal
SANITIZED := build/sanitize
SNAKEMAKE := .venv-snakemake/bin
WHEEL := build/wheel

.PHONY: example install dev test test-sanitize test-cluster test-install test-old-linux \
	wheel lint bench reference clean
ifndef PARALLEL
.NOTPARALLEL:
endif

example: install
	$(BIN)/kiqr run --config configs/example.yaml
	@echo "Open kiqr_out/report/report.html. To use kiqr in this shell: source $(BIN)/activate"

# The kernels are built while the dependencies install.
install:
	@$(MAKE) $(SIDE_BY_SIDE) --silent .venv/compiled .venv/installed

dev:
	@$(MAKE) $(SIDE_BY_SIDE) --silent .venv/compiled .venv/installed-dev

test: dev
	$(PYTEST)

# A second copy of the package, whose kernels abort at the first finding of ASan or UBSan.
# Python and Arrow must take their memory from malloc, or an overrun stays inside their pools.
test-sanitize: dev
	KIQR_SANITIZE=1 $(BIN)/python setup.py --quiet build --build-base $(SANITIZED) \
		--build-lib $(SANITIZED)/lib
	cd $(SANITIZED)/lib && PYTHONPATH="$$PWD" PYTHONMALLOC=malloc ARROW_DEFAULT_MEMORY_POOL=system \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) libstdc++.so.6" \
		ASAN_OPTIONS=detect_leaks=0:quarantine_size_mb=16:malloc_context_size=0 \
		UBSAN_OPTIONS=print_stacktrace=1 \
		$(PYTEST) --capture=sys $(KERNEL_TESTS:%="$(CURDIR)/tests/%")

test-cluster: dev $(SNAKEMAKE)/snakemake
	PATH="$$PATH:$(CURDIR)/$(SNAKEMAKE)" $(BIN)/python -m pytest -q -m cluster tests/cluster

test-install:
	bash .ci/check-install

test-old-linux: wheel
	bash .ci/check-old-linux $(WHEEL)/portable/*.whl

# For machines with no compiler. The kernels need only old parts of the C library: auditwheel
# fails unless glibc 2.17 has them all, and then labels the wheel so.
wheel:
	rm -rf $(WHEEL)
	$(PYTHON) -m venv $(WHEEL)
	$(WHEEL)/bin/python $(PIP) build auditwheel patchelf
	$(WHEEL)/bin/python -m build --outdir $(WHEEL)/plain >$(WHEEL)/log 2>&1 \
		|| { tail -n 40 $(WHEEL)/log; exit 1; }
	PATH="$(CURDIR)/$(WHEEL)/bin:$$PATH" auditwheel repair --only-plat \
		--plat "manylinux2014_$$(uname -m)" --wheel-dir $(WHEEL)/portable $(WHEEL)/plain/*.whl
	mkdir -p dist
	cp -v $(WHEEL)/portable/*.whl dist/

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: dev
	$(BIN)/python -m benchmarks.speed

# Rewrites the option tables of docs/reference.md from the declared options.
reference: install
	$(BIN)/python tests/support/option_tables.py

clean:
	rm -rf .venv .venv-snakemake build kiqr.egg-info
	find kiqr_core -name '*.so' -delete

.venv/tools:
	echo "Making .venv"
	$(PYTHON) -m venv .venv
	$(BIN)/python $(PIP) 'cython>=3.1' 'setuptools>=70.1'
	touch $@

# The first import compiles these and lists the fonts, which is best done beside the kernels' build.
.venv/installed: pyproject.toml | .venv/tools
	echo "Installing the dependencies"
	$(EDITABLE) .
	$(BIN)/python -c 'import jinja2, matplotlib.backends.backend_pdf, scipy.linalg, scipy.special'
	touch $@

.venv/installed-dev: pyproject.toml | .venv/tools
	echo "Installing the dependencies and the tools for development"
	$(EDITABLE) '.[dev]'
	touch $@ .venv/installed

.venv/compiled: $(KERNEL_SOURCES) | .venv/tools
	echo "Compiling the kernels"
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

# Snakemake needs Python 3.11, and pins packages of its own.
$(SNAKEMAKE)/snakemake:
	$(PYTHON) -m venv .venv-snakemake
	$(SNAKEMAKE)/python $(PIP) 'snakemake>=9,<10' 'snakemake-executor-plugin-slurm>=2,<3'
