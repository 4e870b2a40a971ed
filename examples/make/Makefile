# Convert one BAM in shards, several at a time. Run it again to resume after a failure.
#
#     make -f examples/make/Makefile -j 8 BAM=calls.bam SHARDS=8 OUT=results
#
# With SIGNAL=pod5/ REF=ref.fa it refines the reads instead, and piles them up in PARTS regions.
# With CONTROL=control.bam too, it ends in the places that differ. Several files are replicates:
# BAM="a.bam b.bam" CONTROL="c.bam d.bam". Without MODEL=, one is learned from CONTROL or else BAM.
# PLOT=png, svg or pdf also draws the places.
#
# CONVERT_OPTIONS, INDEX_OPTIONS, MODEL_OPTIONS, REFINE_OPTIONS, PILEUP_OPTIONS and SITES_OPTIONS go
# to one step each. READ_OPTIONS, such as --supplementary, go to every step that reads a BAM.

BAM ?= calls.bam
SHARDS ?= 4
PARTS ?= $(SHARDS)
OUT ?= results
# ss-realign in its place gives reference space.
CONVERT ?= mv2paf
MODEL ?= $(OUT)/learned.model

quoted = '$(subst ','\'',$(1))'
# Before Make 4.4, `shell` does not see a PATH that is given on the command line.
ss_refine := $(shell PATH=$(call quoted,$(PATH)); command -v ss-refine)
$(if $(ss_refine),,$(error ss-refine is not on PATH; install squigpipe or activate its environment))
# The scripts need the Python that the commands run on, which has pysam.
PYTHON := $(or $(wildcard $(dir $(realpath $(ss_refine)))python3),python3)

is_count = $(shell test $(call quoted,$(1)) -ge 1 2>/dev/null && echo yes)
$(foreach name,SHARDS PARTS,$(if $(call is_count,$($(name))),,\
	$(error $(name) must be a whole number of 1 or more, not '$($(name))')))

SHELL := bash
MAKEFLAGS += --no-builtin-rules
.DELETE_ON_ERROR:
.PHONY: all changed

place_formats := tsv bed $(PLOT)
signal_results := sites.tsv.gz $(if $(CONTROL),$(addprefix places.,$(place_formats)))
all: $(addprefix $(OUT)/,$(if $(SIGNAL),$(signal_results),all.paf.gz))

here := $(dir $(lastword $(MAKEFILE_LIST)))
script := $(PYTHON) $(here)
numbers_of = $(if $(1),$(shell seq $(words $(1))))
shard_names := $(addsuffix -of-$(SHARDS),$(shell seq $(SHARDS)))
part_names := $(addsuffix -of-$(PARTS),$(shell seq $(PARTS)))
# `value` keeps Make from expanding a $ in the options.
options = $(value $(1)_OPTIONS)
read_options = $(call options,READ) $(call options,$(1))
# BGZF files join with cat.
join_into = cat $(1) > $(2).partial && mv $(2).partial $(2)

# Settings
#
# Make compares only times, so it would miss a new option, or an input swapped for an older file.
# Each step therefore depends on a file that holds its `settings_STEP`. That file is out of date
# when it holds anything else. The Snakefile writes the same text, so the two can share a folder.

settings := $(OUT)/settings
given_model := $(filter-out $(OUT)/learned.model,$(MODEL))
inputs := $(BAM) $(if $(SIGNAL),$(CONTROL) $(SIGNAL) $(REF) $(given_model))
# Another Makefile that calls this one hands down its own variables, so those are not checked.
is_typed = $(and $(filter 0,$(MAKELEVEL)),$(filter command,$(origin $(1))))
typed := $(foreach name,$(.VARIABLES),$(if $(call is_typed,$(name)),$(name)))
fingerprints := $(shell $(script)fingerprints.py --variables=$(call quoted,$(strip $(typed))) $(inputs))
$(if $(fingerprints),,$(error a setting or an input is wrong))

ifeq ($(SIGNAL),)
$(if $(CONTROL),$(error CONTROL needs SIGNAL$(if $(REF),, and REF)))
$(if $(REF),$(error REF needs SIGNAL))
$(if $(given_model),$(error MODEL needs SIGNAL and REF))
$(if $(word 2,$(BAM)),$(error several BAM files need SIGNAL and REF))
else
$(if $(REF),,$(error SIGNAL needs REF))
endif

fingerprint = $(foreach path,$(1),$(firstword $(filter $(path)=%,$(fingerprints))))
is_same = $(and $(findstring <$(1)>,<$(2)>),$(findstring <$(2)>,<$(1)>))
is_saved = $(call is_same,$(settings_$(1)),$(shell cat $(settings)/$(1) 2>/dev/null))

.SECONDEXPANSION:
$(settings)/%: $$(if $$(call is_saved,$$*),,changed)
	@bash $(here)save_settings.sh $(OUT) $* $(call quoted,$(settings_$*))

# Conversion

converted := $(shard_names:%=$(OUT)/%.paf.gz)
settings_convert = $(call fingerprint,$(BAM)) $(CONVERT) $(call read_options,CONVERT)
.SECONDARY: $(converted)

# -o gives a file its name only when it is complete, so a killed job leaves nothing to mistake.
$(converted): $(OUT)/%-of-$(SHARDS).paf.gz: $(settings)/convert
	$(CONVERT) --shard $*/$(SHARDS) $(call read_options,CONVERT) $(BAM) -o $@

$(OUT)/%.valid: $(OUT)/%.paf.gz
	ss-validate -q $<
	touch $@

$(OUT)/all.paf.gz: $(converted:.paf.gz=.valid)
	$(call join_into,$(converted),$@)

# Indexes and the model

index := $(OUT)/signal.ssi
reference := $(OUT)/reference/indexed.fa
sources := --signal $(index) --ref $(reference)
training := $(or $(CONTROL),$(BAM))
settings_index = $(call fingerprint,$(SIGNAL)) $(call options,INDEX)
settings_reference = $(call fingerprint,$(REF))
settings_model = $(call fingerprint,$(training)) $(call read_options,MODEL)

$(index): $(settings)/index
	ss-index $(call options,INDEX) $(SIGNAL) -o $@

$(reference).fai: $(settings)/reference
	$(script)index_reference.py $(REF) $(reference)

$(OUT)/learned.model: $(settings)/model $(index) $(reference).fai
	ss-model $(sources) $(call read_options,MODEL) $(training) -o $@

# Refinement

sample := $(foreach number,$(call numbers_of,$(BAM)),$(OUT)/sample$(number).bam)
control := $(foreach number,$(call numbers_of,$(CONTROL)),$(OUT)/control$(number).bam)
refine = ss-refine $(sources) --model $(MODEL) -u --drop-moves $(call read_options,REFINE)
refine_needs := $(index) $(reference).fai $(if $(given_model),,$(MODEL))

# These rules make $(1).bam from the input $(2). A .SECONDARY shard is not missed once it is merged.
define refinement_rules
settings_$(1) = $(call fingerprint,$(2) $(given_model)) $$(call read_options,REFINE)
ifeq ($(SHARDS),1)
$(OUT)/$(1).bam: $(settings)/$(1) $(refine_needs)
	$(script)sorted_bam.py sort-whole $$@ $$(refine) $(2)
	@rm -rf $(OUT)/$(1).shards
else
.SECONDARY: $(shard_names:%=$(OUT)/$(1).shards/%.bam)
$(shard_names:%=$(OUT)/$(1).shards/%.bam): $(OUT)/$(1).shards/%-of-$(SHARDS).bam: \
		$(settings)/$(1) $(refine_needs)
	$(script)sorted_bam.py sort $$@ $$(refine) --shard $$*/$(SHARDS) $(2)

$(OUT)/$(1).bam: $(shard_names:%=$(OUT)/$(1).shards/%.bam)
	$(script)sorted_bam.py merge $$@ $(2) $$^
	rm -r $(OUT)/$(1).shards
endif
endef
$(foreach n,$(call numbers_of,$(BAM)),$(eval $(call refinement_rules,sample$(n),$(word $(n),$(BAM)))))
$(foreach n,$(call numbers_of,$(CONTROL)),$(eval $(call refinement_rules,control$(n),$(word $(n),$(CONTROL)))))

# The index is written with its BAM, so this only replaces a lost one.
%.bam.csi: | %.bam
	@test -e $@ || $(script)sorted_bam.py index $*.bam

# Sites and places

tables := $(part_names:%=$(OUT)/sites/%.tsv.gz)
plan := $(OUT)/sites/planned-$(PARTS)
bam_indexes := $(addsuffix .csi,$(sample) $(control))
# A test needs 3 reads on each side, so shallower sites would only add untested rows.
min_depth = $(if $(findstring --min-depth,$(call options,PILEUP)),,--min-depth 3)
test = --test $(if $(word 3,$(BAM) $(CONTROL)),--replicates) $(min_depth)
pileup_options = $(if $(CONTROL),$(test)) $(call read_options,PILEUP)
pileup = ss-pileup $(sources) --model $(MODEL) $(pileup_options) $(sample) \
	$(addprefix --control ,$(control))
write_empty_bgzf := import pysam, sys; pysam.BGZFile(sys.argv[1], "wb").close()
settings_pileup = $(notdir $(sample) $(control)) $(PARTS) $(call read_options,PILEUP)
settings_sites = $(PLOT) $(call options,SITES)

ifeq ($(PARTS),1)
$(tables): $(settings)/pileup $(sample) $(control) | $(bam_indexes)
	@mkdir -p $(@D)
	$(pileup) -o $@
else
$(plan): $(settings)/pileup $(sample) $(control) | $(bam_indexes)
	$(script)regions.py $(PARTS) $(@D) --sample $(sample) --control $(control) \
		--options=$(call quoted,$(pileup_options))
	@touch $@

# A part without regions gets an empty table.
$(tables): $(OUT)/sites/%-of-$(PARTS).tsv.gz: $(plan)
	if test -s $(@:.tsv.gz=.bed); then \
		$(pileup) --bed $(@:.tsv.gz=.bed) $(if $(filter-out 1,$*),--no-header) -o $@; \
	else $(PYTHON) -c $(call quoted,$(write_empty_bgzf)) $@; fi
endif

$(OUT)/sites.tsv.gz: $(tables)
	$(call join_into,$^,$@)

# A pattern rule makes all of its targets in one run.
$(addprefix %/places.,$(place_formats)): $(settings)/sites $(tables)
	ss-sites $(call options,SITES) $(tables) -o $*/places.tsv \
		--bed-output $*/places.bed $(if $(PLOT),--plot $*/places.$(PLOT))

# Make would delete settings that only a pattern rule names.
.PRECIOUS: $(settings)/%
