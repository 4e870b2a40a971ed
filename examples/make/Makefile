# Convert one BAM in shards, several at a time. Run it again to resume after a failure.
#
#     make -f examples/make/Makefile -j 8 BAM=calls.bam SHARDS=8 OUT=results
#
# With SIGNAL=pod5/ REF=ref.fa it refines the reads instead, and piles them up in PARTS regions.
# With CONTROL=control.bam too, it ends in the places that differ. Several files are replicates:
# BAM="a.bam b.bam" CONTROL="c.bam d.bam". Without MODEL=, one is learned from CONTROL or else BAM.

BAM ?= calls.bam
SHARDS ?= 4
PARTS ?= $(SHARDS)
OUT ?= results
# ss-realign in its place gives reference space.
CONVERT ?= mv2paf
MODEL ?= $(OUT)/learned.model

.DELETE_ON_ERROR:
.PHONY: all
all: $(addprefix $(OUT)/,$(if $(SIGNAL),$(if $(CONTROL),places.tsv places.bed,sites.tsv.gz),all.paf.gz))

here := $(dir $(lastword $(MAKEFILE_LIST)))
shards_of = $(foreach number,$(shell seq $(SHARDS)),$(1)/$(number)-of-$(SHARDS).paf.gz)
numbers_of = $(if $(1),$(shell seq $(words $(1))))
converted := $(call shards_of,$(OUT))
sample := $(foreach number,$(call numbers_of,$(BAM)),$(OUT)/sample$(number).paf.gz)
control := $(foreach number,$(call numbers_of,$(CONTROL)),$(OUT)/control$(number).paf.gz)
tables := $(foreach number,$(shell seq $(PARTS)),$(OUT)/sites/$(number)-of-$(PARTS).tsv.gz)
index := $(OUT)/signal.ssi
sources := --signal $(index) --ref $(REF)
test := $(if $(CONTROL),--test $(if $(word 3,$(BAM) $(CONTROL)),--replicates))
.SECONDARY: $(converted)

# BGZF files join with cat.
join_into = cat $(1) > $(2).partial && mv $(2).partial $(2)

$(OUT)/all.paf.gz: $(converted:.paf.gz=.valid)
	$(call join_into,$(converted),$@)

# -o gives a file its name only when it is complete, so a killed job leaves nothing to mistake.
$(converted): $(OUT)/%-of-$(SHARDS).paf.gz: $(BAM)
	$(if $(word 2,$(BAM)),$(error several BAM files need SIGNAL and REF))
	mkdir -p $(@D)
	$(CONVERT) --shard $*/$(SHARDS) $< -o $@

$(OUT)/%.valid: $(OUT)/%.paf.gz
	ss-validate -q $<
	touch $@

$(OUT)/places.tsv $(OUT)/places.bed: $(OUT)/sites.tsv.gz
	ss-sites $< -o $@

$(OUT)/sites.tsv.gz: $(tables)
	$(call join_into,$^,$@)

$(tables): $(OUT)/sites/%-of-$(PARTS).tsv.gz: $(sample) $(control)
	mkdir -p $(@D)
	python3 $(here)regions.py $(REF) $*/$(PARTS) > $(@:.tsv.gz=.bed)
	ss-pileup $(sources) --model $(MODEL) --bed $(@:.tsv.gz=.bed) $(if $(filter-out 1,$*),--no-header) \
		$(test) $(addprefix --control ,$(control)) $(sample) -o $@

# Refine the BAM $(2) in shards, and join them as $(1).paf.gz: a replicate must be one file.
define refine
$(1).paf.gz: $(call shards_of,$(1))
	$$(call join_into,$$^,$$@)

$(1)/%-of-$(SHARDS).paf.gz: $(2) $(MODEL) $(index)
	mkdir -p $$(@D)
	ss-refine $(sources) --model $(MODEL) --shard $$*/$(SHARDS) $$< -o $$@
endef
$(foreach n,$(call numbers_of,$(BAM)),$(eval $(call refine,$(OUT)/sample$(n),$(word $(n),$(BAM)))))
$(foreach n,$(call numbers_of,$(CONTROL)),$(eval $(call refine,$(OUT)/control$(n),$(word $(n),$(CONTROL)))))

$(OUT)/learned.model: $(or $(CONTROL),$(BAM)) $(index)
	ss-model $(sources) $(or $(CONTROL),$(BAM)) -o $@

$(index): $(SIGNAL)
	mkdir -p $(@D)
	ss-index $(SIGNAL) -o $@
