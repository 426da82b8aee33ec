#!/usr/bin/env bash
# Rescore and correct with a pretrained language model, and time it beside a plain loop.
#
#   run.sh --corpus-dir DIR --llm PATH    the corpora that docs/recipes.md lists, and the model
#
#   --model-dir DIR    use this plain model, such as recipes/thsp/exp/model, and train none
set -euo pipefail
options="corpus_dir llm model_dir"
corpus_dir='' llm='' model_dir=''
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

if [ -z "$corpus_dir" ] || [ -z "$llm" ]; then die "--corpus-dir and --llm are needed. See --help."; fi
train=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
news=$corpus_dir/text/aishell1-train-part.txt.xz
aishell=$corpus_dir/nbest/aishell1
english=$corpus_dir/nbest/librispeech-dev-clean
wenet=$corpus_dir/onebest/wenet
need_files "${train[@]}" "$news" "$aishell"/text{,.a,.b} "$english/text" "$wenet"/{dev,test}.{hyp,ref} \
  "$llm" ${model_dir:+"$model_dir"}
need_module transformers "[llm]"
model=${model_dir:-exp/model}

step make-inputs python3 "$recipe/local/make_inputs.py" "$aishell" "$english"

# compare NAME REFERENCES TEXT BASELINE OPTION...
compare() {
  step --keep "cer-$1" asrlm cer "$2" "$3" --baseline "$4" --mode present --json "${@:5}"
}

# lists NAME OPTION...: cross-validated on AISHELL-1, against its first pass.
lists() {
  cross_validate "$1" "$aishell" "${@:2}"
  compare "$1" "$aishell/text" "exp/rescored/$1.text" data/first-pass.text
  compare "$1-b" "$aishell/text.b" "exp/rescored/$1.text" data/first-pass.text
}

# transcripts NAME OPTION...: tuned on wenet's dev set, and corrected on its test set.
transcripts() {
  local weights=exp/corrected/$1.weights.json
  step "tune-$1" asrlm tune "$wenet/dev.hyp" --ref "$wenet/dev.ref" --homophones --normalize \
    --nj "$nj" "${@:2}" -o "$weights"
  step "correct-$1" asrlm correct "$wenet/test.hyp" --weights "$weights" --nj "$nj" -o "exp/corrected/$1.text"
  compare "$1" "$wenet/test.ref" "exp/corrected/$1.text" "$wenet/test.hyp" --normalize
}

# measure NAME RUNS COMMAND...: its time and memory, with the recipe's own cache folder.
measure() {
  step --keep "speed-$1" env ASRLM_CACHE=exp/cache python3 "$utils/measure.py" "${@:2}"
}

if [ -z "$model_dir" ] && in_stage 1 "train the plain model"; then
  step train asrlm train "${train[@]}" -o exp/model --nj "$nj"
fi

if in_stage 2 "AISHELL-1 lists"; then
  lists plain -m "$model"
  lists llm -m "$model" --llm "$llm"
  lists alone --llm "$llm"
  lists plain-homophones -m "$model" --homophones
  lists homophones -m "$model" --llm "$llm" --homophones
fi

if in_stage 3 "single transcripts"; then
  transcripts wenet-plain -m "$model" --domain "$news"
  transcripts wenet -m "$model" --domain "$news" --llm "$llm"
fi

if in_stage 4 "English lists"; then
  tune_and_rescore english data/english.a.{jsonl,ref} data/english.b.{jsonl,ref} --llm "$llm"
fi

if in_stage 5 "speed and memory"; then
  sample=(data/sample.jsonl --ref data/sample.ref --weights exp/rescored/llm-b.weights.json --nj 1)
  load=(python3 -c 'import sys, asrlm; asrlm.LLM(sys.argv[1]).scorer' "$llm")
  step empty-cache rm -rf exp/cache
  measure imports 2 python3 -c 'import transformers.modeling_layers'
  measure first-load 1 "${load[@]}"
  measure second-load 3 "${load[@]}"
  measure warm-up 1 asrlm rescore data/few.jsonl -m "$model" --llm "$llm" --use trigram,htm,bsdm,char,low,cache -o exp/timed/few
  measure asrlm 1 asrlm rescore "${sample[@]}" -o exp/timed/asrlm
  measure again 1 asrlm rescore "${sample[@]}" -o exp/timed/again
  measure loop 1 python3 "$recipe/local/plain_loop.py" "$llm" data/sample.jsonl 1 exp/timed/loop.scores
  step rescore-loop asrlm rescore "${sample[@]}" --score llm=exp/timed/loop.scores -o exp/timed/loop
  compare sample data/sample.ref exp/timed/{asrlm,loop}/text
fi

if in_stage 6 "results"; then
  write_results python3 "$recipe/local/results.py" "$(basename "$llm")"
fi
