# Save a step's new settings, and remove what they make outdated: save_settings.sh OUT STEP TEXT
#
# A later job would not replace the tables of another split, or places that are no longer asked for.
# Only names that the workflows write are removed.

set -eu
shopt -s extglob
out=$1
step=$2
text=$3

if [[ $step == pileup ]]; then
    rm -f -- "$out"/sites/+([0-9])-of-+([0-9]).{bed,tsv.gz} "$out"/sites/planned-+([0-9])
fi
if [[ $step == pileup || $step == sites ]]; then
    rm -f -- "$out"/places.{tsv,bed,png,svg,pdf}
fi
mkdir -p -- "$out/settings"
printf '%s\n' "$text" > "$out/settings/$step"
