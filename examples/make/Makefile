# Convert one BAM in shards, several at a time. Run it again to resume after a failure.
#
#     make -f examples/make/Makefile -j 8 BAM=calls.bam SHARDS=8 OUT=results

BAM ?= calls.bam
SHARDS ?= 4
OUT ?= results
# ss-realign in its place gives reference space.
CONVERT ?= mv2paf

.DELETE_ON_ERROR:

parts := $(foreach number,$(shell seq $(SHARDS)),$(OUT)/$(number)-of-$(SHARDS).paf.gz)
.SECONDARY: $(parts)

# BGZF files join with cat.
$(OUT)/all.paf.gz: $(parts:.paf.gz=.valid)
	cat $(parts) > $@.partial
	mv $@.partial $@

# -o gives a file its name only when it is complete, so a killed job leaves nothing to mistake.
$(OUT)/%-of-$(SHARDS).paf.gz: $(BAM)
	mkdir -p $(OUT)
	$(CONVERT) --shard $*/$(SHARDS) $< -o $@

$(OUT)/%.valid: $(OUT)/%.paf.gz
	ss-validate -q $<
	touch $@
