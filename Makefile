# Every target sets up what it needs, in .venv and build/.
PYTHON ?= python3
PREFIX ?= $(HOME)/.local
FUZZ_SECONDS ?= 300
BENCH_OPTIONS ?=

SHELL := bash
.SHELLFLAGS := -eo pipefail -c
.DELETE_ON_ERROR:

VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
KERNELS := $(wildcard shared/squigpipe/_core/*.pyx shared/squigpipe/_core/*.pxd)
COMPILED_FROM := $(KERNELS) $(wildcard shared/squigpipe/_core/*.[ch]) \
	shared/squigpipe/base/limits.py pyproject.toml setup.py
SOURCES := $(COMPILED_FROM) $(shell find shared filters -name '*.py')
PYTEST := "$(BIN)/pytest" -q -n auto --dist worksteal
DEMO := --signal . --ref ref.fa --model pore.model
FUZZ_TARGETS := sam fastq mv ss paf tsv eventalign model viterbi local levels bam sites windows modification methyl mm
# Reports need only line numbers. Full debugging information nearly doubles the time to compile.
SANITIZERS := -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=undefined
SANITIZED := PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16

# POD5's library comes only as wheels, which a new Python lacks for some months.
POD5_LIBRARY := $(shell grep -m 1 -o 'lib_pod5>[^"]*' pyproject.toml)
WITHOUT_POD5 := slow5,parquet,plot,html
# Succeeds if the environment in the folder $1 has that library, or can get it.
can_have_pod5 = { "$1/bin/python" -c 'import lib_pod5' 2>/dev/null || \
	"$1/bin/pip" install --quiet --no-deps --only-binary :all: '$(POD5_LIBRARY)'; }
no_pod5 = pip found no wheel of pod5's library for $$("$1/bin/python" -V)
# Installs the package $2 with EXTRAS in the folder $1. `all` means all that can be had.
define install_with_extras
@extras='$(EXTRAS)'; \
if [[ $$extras == all ]] && ! $(call can_have_pod5,$1); then \
	extras=$(WITHOUT_POD5); \
	echo "$(call no_pod5,$1), so POD5 files cannot be read. Installing the rest." >&2; \
	echo "For POD5, start afresh with an older Python, such as PYTHON=python3.13." >&2; \
fi; \
echo "Installing squigpipe$${extras:+[$$extras]} in $1. $(MAY_COMPILE)" >&2; \
"$1/bin/pip" install "$2$${extras:+[$$extras]}" >&2
endef
MAY_COMPILE := Compiling can take a few minutes.

.PHONY: demo extras test test-slow test-pythons lint sanitize fuzz bench man example-data install uninstall dist clean \
	test-squigualiser test-xpore test-methplotlib test-slurm test-html test-aarch64 pictures $(FUZZ_TARGETS:%=fuzz-%)

demo: $(VENV)/demo
	@echo '$$ mv2tsv examples/data/calls.bam | head -n 4'
	@"$(BIN)/mv2tsv" examples/data/calls.bam | sed -n 1,4p
	@echo; echo '$$ mv2tsv examples/data/calls.bam | tsv2paf | head -n 3 | cut -c 1-150'
	@"$(BIN)/mv2tsv" examples/data/calls.bam | "$(BIN)/tsv2paf" | sed -n 1,3p | cut -c 1-150
	@echo; echo '$$ ss-refine $(DEMO) sample.bam | ss-signal --signal . | head -n 4'
	@cd examples/data; "$(BIN)/ss-refine" $(DEMO) sample.bam | "$(BIN)/ss-signal" --signal . | sed -n 1,4p
	@echo; echo '$$ ss-pileup --test --signal . --ref ref.fa --control control.paf sample.paf | ss-sites  # both refined'
	@cd examples/data; "$(BIN)/ss-refine" $(DEMO) sample.bam | "$(BIN)/ss-pileup" --test --signal . --ref ref.fa \
		--control <("$(BIN)/ss-refine" $(DEMO) control.bam) | "$(BIN)/ss-sites"
	@echo; echo 'The reads are simulated. To run the commands yourself: . $(VENV)/bin/activate'
	@echo 'For POD5, Parquet and plots: make extras'

# pip takes the extras from the package that is installed, so nothing is compiled again.
extras: $(VENV)/demo
	$(call install_with_extras,$(VENV),squigpipe)

test: $(VENV)/dev
	$(PYTEST) -m 'not slow'

# The rest: installing in every way, workflows, the docs' examples, accuracy, limits and faults.
test-slow: $(VENV)/dev build/tools/snakemake/ready
	$(PYTEST) -m slow

# On the oldest and the newest Python that we claim and can find, on PATH or in pyenv.
test-pythons:
	found=$$(for minor in $$(seq 10 20); do \
		for python in python3.$$minor "$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.$$minor.*/bin/python; do \
			if "$$python" -c 'import venv' 2>/dev/null; then echo "$$python"; break; fi; \
		done; done); \
	for python in $$(sed -n '1p;$$p' <<< "$$found" | uniq); do \
		place=build/pythons/$$("$$python" -V | tr -d ' '); \
		"$$python" -m venv $$place; \
		$$place/bin/pip install --quiet '.[dev]'; \
		$$place/bin/pytest -q -n auto --dist worksteal -m 'not slow'; \
	done

lint: $(VENV)/dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	PATH="$(BIN):$$PATH" cython-lint $(KERNELS)
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

# The kernel tests and the fuzzer's past findings, under AddressSanitizer and UBSan.
sanitize: build/sanitized-gcc/ready
	export $(SANITIZED) PYTHONPATH=build/sanitized-gcc/lib \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)"; \
	"$(BIN)/python" -c 'import squigpipe._core.ss_codec as m; assert "sanitized" in m.__file__'; \
	"$(BIN)/pytest" -q -n auto --capture=sys tests/codec/core tests/fuzz

# Needs clang. `make -j2 fuzz` runs two parsers at a time.
fuzz: $(FUZZ_TARGETS:%=fuzz-%)

$(FUZZ_TARGETS:%=fuzz-%): fuzz-%: build/sanitized-clang/ready $(VENV)/atheris
	$(SANITIZED) PYTHONPATH=build/sanitized-clang/lib:tests \
		LD_PRELOAD="$$("$(BIN)/python" -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so" \
		"$(BIN)/python" tests/fuzz/run.py $* build/fuzz $(FUZZ_SECONDS)

# Needs samtools. It measures a normal installation: an editable one starts more slowly.
bench: build/bench/venv/ready build/tools/squigualiser/ready build/tools/remora/ready
	PATH="$$PATH:$(CURDIR)/build/tools/squigualiser/bin" \
		REMORA_PYTHON="$(CURDIR)/build/tools/remora/bin/python" \
		build/bench/venv/bin/python tests/bench/run.py $(BENCH_OPTIONS)

# Other people's programs reading our output. Each has an environment of its own.
test-squigualiser test-xpore test-methplotlib: test-%: $(VENV)/dev build/tools/%/ready
	"$(BIN)/pytest" -q tests/interop/check_$*.py

# Needs Chromium on PATH. It leaves screenshots in build/screenshots.
test-html: $(VENV)/dev
	"$(BIN)/pip" install --quiet playwright
	"$(BIN)/pytest" -q tests/interop/check_html.py

# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
test-slurm: $(VENV)/dev build/tools/snakemake/ready
	build/tools/snakemake/bin/pip install --quiet snakemake-executor-plugin-slurm
	"$(BIN)/pytest" -q tests/interop/check_slurm.py

# Needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
test-aarch64: $(VENV)/dev build/aarch64/wheels/ready build/aarch64/package/ready
	SQUIGPIPE_NO_SKIPS=1 build/aarch64/python -m pytest -q tests/project/test_release.py -k byte_identical
	"$(BIN)/pytest" -q tests/interop/check_aarch64.py

man: $(VENV)/dev
	"$(BIN)/python" man/refresh.py

example-data: $(VENV)/dev
	"$(BIN)/python" examples/simulate.py

pictures: $(VENV)/dev
	PATH="$(BIN):$$PATH" bash docs/pictures.sh

# The wheel gets the oldest manylinux tag that its symbols allow.
dist: $(VENV)/dev
	rm -rf build/dist
	"$(BIN)/python" -m build --outdir build/dist
	PATH="$(BIN):$$PATH" auditwheel repair --wheel-dir dist build/dist/*.whl
	cp build/dist/*.tar.gz dist/

# Into an environment of its own under PREFIX, with links to the commands and man pages.
EXTRAS ?= all
# sh and zsh leave the ~ of PREFIX=~/.local as it is.
override PREFIX := $(if $(filter ~%,$(firstword $(PREFIX))),$(HOME)$(shell printf %s '$(PREFIX)' | cut -c 2-),$(PREFIX))
HOME_OF_INSTALL = $(abspath $(PREFIX))/lib/squigpipe
install:
	$(PYTHON) -m venv "$(HOME_OF_INSTALL)"
	$(call install_with_extras,$(HOME_OF_INSTALL),.)
	mkdir -p "$(PREFIX)"/{bin,share/man/man1,share/man/man7}
	for name in $(basename $(notdir $(wildcard man/*.1))); do \
		ln -sf "$(HOME_OF_INSTALL)/bin/$$name" "$(PREFIX)/bin/"; \
		ln -sf "$(HOME_OF_INSTALL)/share/man/man1/$$name.1" "$(PREFIX)/share/man/man1/"; \
	done
	ln -sf "$(HOME_OF_INSTALL)/share/man/man7/squigpipe.7" "$(PREFIX)/share/man/man7/"

uninstall:
	for name in $(basename $(notdir $(wildcard man/*.1))); do \
		rm -f "$(PREFIX)/bin/$$name" "$(PREFIX)/share/man/man1/$$name.1"; \
	done
	rm -rf "$(PREFIX)/share/man/man7/squigpipe.7" "$(HOME_OF_INSTALL)"

clean:
	rm -rf $(VENV) build dist shared/*.egg-info shared/squigpipe/_core/*.so

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

# An editable install leaves the man pages out, and `man` looks beside each folder of PATH.
$(VENV)/man: | $(VENV)/bin/pip
	mkdir -p $@
	ln -s ../../man $@/man1
	ln -s ../../man $@/man7

# The demo's signal is BLOW5, so it needs no other extra.
$(VENV)/demo: $(COMPILED_FROM) | $(VENV)/man
	@echo 'Installing squigpipe[slow5] in $(VENV). $(MAY_COMPILE)' >&2
	"$(BIN)/pip" install --editable '.[slow5]' >&2
	touch $@

$(VENV)/dev: $(COMPILED_FROM) | $(VENV)/man
	@$(call can_have_pod5,$(VENV)) || { \
		echo "$(call no_pod5,$(VENV)), and the tests need it." >&2; \
		echo "Run make clean, and then name an older Python, such as PYTHON=python3.13." >&2; exit 1; }
	@echo 'Installing squigpipe[dev] in $(VENV). $(MAY_COMPILE)' >&2
	"$(BIN)/pip" install --editable '.[dev]' >&2
	touch $@ $(VENV)/demo

$(VENV)/atheris: | $(VENV)/dev
	"$(BIN)/pip" install --quiet atheris
	touch $@

build/sanitized-clang/ready: SANITIZERS += -fsanitize=fuzzer-no-link -fno-sanitize=function
build/sanitized-%/ready: $(SOURCES) $(VENV)/dev
	CC=$* LDSHARED='$* -shared' CFLAGS='$(SANITIZERS)' "$(BIN)/python" setup.py --quiet \
		build --build-base $(@D) --build-lib $(@D)/lib
	touch $@

build/bench/venv/ready: $(SOURCES)
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet '.[all]'
	touch $@

build/aarch64/python:
	bash tests/interop/aarch64.sh python build/aarch64 "$(BIN)/python"

build/aarch64/wheels/ready: build/aarch64/python pyproject.toml | $(VENV)/dev
	bash tests/interop/aarch64.sh wheels build/aarch64 "$(BIN)/python"
	touch $@

# setup.py compiles only what has changed, but does not notice new flags of its own.
build/aarch64/package/ready: build/aarch64/python $(SOURCES) | $(VENV)/dev
	bash tests/interop/aarch64.sh package build/aarch64 "$(BIN)/python" $(if $(filter setup.py,$?),--force)
	touch $@

# Its refinement needs neither torch nor the rest of what it asks for.
build/tools/remora/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet 'numpy<2' scipy polars pysam pod5
	$(@D)/bin/pip install --quiet --no-deps ont-remora
	touch $@

build/tools/%/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet $*
	touch $@
