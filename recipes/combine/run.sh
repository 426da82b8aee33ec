#!/usr/bin/env bash
# Combine recognizers beside SCTK's rover, and correct recordings against their scripts.
#
#   run.sh --corpus-dir DIR    the corpora that docs/recipes.md lists
set -euo pipefail
options=corpus_dir corpus_dir=''
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

[ -n "$corpus_dir" ] || die "--corpus-dir is needed. See --help."
aishell=$corpus_dir/systems/aishell fleurs=$corpus_dir/systems/fleurs
readings=$corpus_dir/recordings/readings/test
need_files "$aishell"/{dev,test}/{ref,{wenet,whisper,qwen2-audio,espnet}.hyp} "$fleurs/ref" \
  "$readings"/{hyp,ref} "$corpus_dir/cilin/cilin_ex.txt"
command -v rover >/dev/null || command -v sctk >/dev/null ||
  die "SCTK's rover is missing. On Debian, run: apt-get install sctk"
sets=(wenet+whisper{,+qwen2-audio{,+espnet}})
cloud=(openai-whisper1+deepgram-nova3+google-stt-v2 mai-transcribe-15+openai-gpt4o-transcribe+elevenlabs-scribe)

step make-inputs python3 "$recipe/local/make_inputs.py" "$corpus_dir"
mkdir -p exp/combined

# name_files FOLDER SET: sets $files to those of a set such as a+b, and $inputs to them as options.
name_files() {
  local system
  files=() inputs=()
  for system in ${2//+/ }; do
    files+=("$1/$system.hyp")
    inputs+=(${inputs:+--with} "$1/$system.hyp")
  done
}

# combine NAME FOLDER SET OPTION...
combine() {
  name_files "$2" "$3"
  step "correct-$1" asrlm correct "${inputs[@]}" --nj "$nj" "${@:4}" -o "exp/combined/$1"
  step --keep "$1" python3 "$recipe/local/score.py" "$2/ref" "exp/combined/$1" "${files[@]}"
}

# all_ways FOLDER SET: by rover, by a plain vote, and with the masked model.
all_ways() {
  name_files "$@"
  step "run-rover-$2" python3 "$recipe/local/rover.py" "exp/combined/rover-$2" "${files[@]}"
  step --keep "rover-$2" python3 "$recipe/local/score.py" "$1/ref" "exp/combined/rover-$2" "${files[@]}"
  combine "vote-$2" "$@" --mlm none
  combine "untuned-$2" "$@"
}

# read_aloud NAME OPTION...
read_aloud() {
  step "correct-$1" asrlm correct "$readings/hyp" --nj "$nj" "${@:2}" -o "exp/combined/$1"
  step --keep "$1" python3 "$recipe/local/score.py" "$readings/ref" "exp/combined/$1" "$readings/hyp"
}

# measure LENGTH MLM RUNS
measure() {
  name_files "data/$1" "${sets[1]}"
  step --keep "speed-$1-$2" python3 "$utils/measure.py" "$3" \
    asrlm correct "${inputs[@]}" --mlm "$2" --nj 1 -o "exp/combined/$1"
}

if in_stage 0 "fit the weights for clause ends that the package bundles"; then
  step fit-ends python3 "$recipe/local/fit_clause_ends.py" "$corpus_dir" exp/bundled.ends
fi

if in_stage 1 "AISHELL-1, untuned and tuned on dev"; then
  for set in "${sets[@]}"; do
    all_ways "$aishell/test" "$set"
    name_files "$aishell/dev" "$set"
    step "tune-$set" asrlm tune "${inputs[@]}" --ref "$aishell/dev/ref" --normalize --nj "$nj" \
      -o "exp/combined/$set.weights.json"
    combine "tuned-$set" "$aishell/test" "$set" --weights "exp/combined/$set.weights.json"
  done
fi

if in_stage 2 "cloud services on FLEURS, untuned"; then
  for set in "${cloud[@]}"; do all_ways "$fleurs" "$set"; done
  mapfile -t pairs <data/pairs
  for set in "${pairs[@]}"; do combine "pair-$set" "$fleurs" "$set"; done
fi

if in_stage 3 "whole recordings, cut differently and with no ids"; then
  for set in "${sets[@]:0:2}"; do
    for cuts in recut cut-anywhere; do combine "$cuts-$set" "data/test/$cuts" "$set"; done
  done
fi

if in_stage 4 "scripts"; then
  read_aloud no-script
  read_aloud script --script "$readings/ref"
  read_aloud script-alone --script "$readings/ref" --mlm none
  read_aloud other-script --script data/other-script
  read_aloud other-transcript --with data/other-transcript
  step correct-departures asrlm correct data/departures/said --script data/departures/script \
    --nj "$nj" -o exp/combined/departures --changes exp/combined/departures.tsv
fi

if in_stage 5 "time against length"; then
  for length in short long; do measure "$length" bert-base-chinese 1; done
  for length in short long hours ten-times; do measure "$length" none 2; done
fi

if in_stage 6 "results"; then
  write_results python3 "$recipe/local/results.py"
fi
