# Convert one BAM in shards, several at a time. Run it again to resume after a failure.
#
#     make -f examples/make/Makefile -j 8 BAM=calls.bam SHARDS=8 OUT=results
#
# With SIGNAL=pod5/ REF=ref.fa it refines the reads instead, and ends in a table of sites.
# CONTROL=control.bam adds a comparison. Without MODEL=, one is learned from the control or the BAM.

BAM ?= calls.bam
SHARDS ?= 4
OUT ?= results
# ss-realign in its place gives reference space.
CONVERT ?= mv2paf
MODEL ?= $(OUT)/learned.model

.DELETE_ON_ERROR:
.DEFAULT_GOAL := $(OUT)/$(if $(SIGNAL),sites.tsv.gz,all.paf.gz)

shards_of = $(foreach number,$(shell seq $(SHARDS)),$(OUT)/$(1)$(number)-of-$(SHARDS).paf.gz)
parts := $(call shards_of,)
sample := $(call shards_of,sample/)
control := $(if $(CONTROL),$(call shards_of,control/))
index := $(OUT)/signal.ssi
sources := --signal $(index) --ref $(REF)
.SECONDARY: $(parts)

# BGZF files join with cat.
$(OUT)/all.paf.gz: $(parts:.paf.gz=.valid)
	cat $(parts) > $@.partial
	mv $@.partial $@

# -o gives a file its name only when it is complete, so a killed job leaves nothing to mistake.
$(parts): $(OUT)/%-of-$(SHARDS).paf.gz: $(BAM)
	mkdir -p $(@D)
	$(CONVERT) --shard $*/$(SHARDS) $< -o $@

$(OUT)/%.valid: $(OUT)/%.paf.gz
	ss-validate -q $<
	touch $@

$(OUT)/sites.tsv.gz: $(sample) $(control)
	ss-pileup $(sources) --model $(MODEL) $(addprefix --control ,$(control)) $(sample) -o $@

$(OUT)/sample/%-of-$(SHARDS).paf.gz: $(BAM) $(MODEL) $(index)
	mkdir -p $(@D)
	ss-refine $(sources) --model $(MODEL) --shard $*/$(SHARDS) $< -o $@

$(OUT)/control/%-of-$(SHARDS).paf.gz: $(CONTROL) $(MODEL) $(index)
	mkdir -p $(@D)
	ss-refine $(sources) --model $(MODEL) --shard $*/$(SHARDS) $< -o $@

$(OUT)/learned.model: $(or $(CONTROL),$(BAM)) $(index)
	ss-model $(sources) $< -o $@

$(index): $(SIGNAL)
	mkdir -p $(@D)
	ss-index $(SIGNAL) -o $@
