#!/usr/bin/env bash
# Correct and rescore with the ready masked model, time it beside its peers, and fit its judge.
#
#   run.sh --corpus-dir DIR    the corpora that docs/recipes.md lists
#
#   --model-dir DIR    use this plain model, such as recipes/thsp/exp/model, and train none
set -euo pipefail
options="corpus_dir model_dir"
corpus_dir='' model_dir=''
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

[ -n "$corpus_dir" ] || die "--corpus-dir is needed. See --help."
train=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
onebest=$corpus_dir/onebest recordings=$corpus_dir/recordings fleurs=$corpus_dir/systems/fleurs
aishell=$corpus_dir/nbest/aishell1 english=$corpus_dir/nbest/librispeech-dev-clean
names=$corpus_dir/hotwords/aishell1-test
utterance_sets=(wenet whisper weak magicdata chat)
recording_sets=(commentary readings lectures clean)
need_files "${train[@]}" "$aishell"/text{,.a,.b} "$english/text" "$fleurs/ref" "$names".{txt,ids} \
  ${model_dir:+"$model_dir"}
for set in "${utterance_sets[@]}"; do need_files "$onebest/$set"/{dev,test}.{hyp,ref}; done
for set in "${recording_sets[@]}"; do need_files "$recordings/$set"/{dev,test}/{hyp,ref}; done
need_module transformers "[llm]"
model=${model_dir:-exp/model}
mlm=(--mlm bert-base-chinese)

step make-inputs python3 "$recipe/local/make_inputs.py" "$corpus_dir"

# correct NAME INPUT REFERENCES OPTION...
correct() {
  local output=exp/corrected/$1
  step "correct-$1" asrlm correct "$2" --nj "$nj" "${@:4}" -o "$output" --changes "$output.tsv"
  step --keep "$1" python3 "$utils/judge_changes.py" "$3" "$2" "$output"{,.tsv}
}

# wenet NAME OPTION...: corrects wenet's test set, and counts the names in it.
wenet() {
  correct "$1" "$onebest"/wenet/test.{hyp,ref} "${@:2}"
  step --keep "names-$1" python3 "$utils/count_names.py" "$onebest"/wenet/test.{ref,ref} \
    "$names".{txt,ids} "exp/corrected/$1" "$onebest/wenet/test.hyp"
}

# tuned_wenet NAME OPTION...: the same, with weights that are tuned on its dev set.
tuned_wenet() {
  step "tune-$1" asrlm tune "$onebest/wenet/dev.hyp" --ref "$onebest/wenet/dev.ref" --homophones \
    --normalize --nj "$nj" "${@:2}" -o "exp/corrected/$1.weights.json"
  wenet "$1" --weights "exp/corrected/$1.weights.json"
}

# compare NAME TEXT BASELINE: on all the AISHELL-1 lists, and on text.b.
compare() {
  step --keep "cer-$1" asrlm cer "$aishell/text" "$2" --baseline "$3" --json
  step --keep "cer-$1-b" asrlm cer "$aishell/text.b" "$2" --baseline "$3" --mode present --json
}

# lists NAME BASELINE OPTION...: cross-validated on AISHELL-1.
lists() {
  cross_validate "$1" "$aishell" "${mlm[@]}" "${@:3}"
  compare "$1" "exp/rescored/$1.text" "$2"
}

# measure NAME RUNS COMMAND...: its time and memory.
measure() {
  step --keep "speed-$1" python3 "$utils/measure.py" "${@:2}"
}

if in_stage 1 "fit the judge that the package bundles"; then
  step fit-judge python3 "$recipe/local/fit_judge.py" "$corpus_dir" exp/bundled.judge --nj "$nj"
fi

if in_stage 2 "a bare correct"; then
  for set in "${recording_sets[@]}"; do correct "$set" "$recordings/$set"/test/{hyp,ref}; done
  for set in "${utterance_sets[@]}"; do correct "$set" "$onebest/$set"/test.{hyp,ref}; done
  for file in "$fleurs"/*.hyp; do correct "fleurs-$(basename "$file" .hyp)" "$file" "$fleurs/ref"; done
fi

if in_stage 3 "the review page"; then
  commentary=$recordings/commentary/test
  step review-page asrlm correct "$commentary/hyp" --nj "$nj" -o exp/corrected/reviewed \
    --report exp/corrected/review.html
  step --keep review python3 "$recipe/local/judge_entries.py" "$commentary"/{ref,hyp} exp/corrected/review.html
  for set in "${recording_sets[@]}"; do
    for kind in hyp ref; do
      # A rule that changes nothing makes it count the flags and do nothing else.
      step --keep "flags-$set-$kind" asrlm correct "$recordings/$set/test/$kind" --hotwords data/no-rules.txt \
        --mlm none --json -o "exp/corrected/flags-$set-$kind"
    done
  done
fi

if in_stage 4 "tuning on a few references"; then
  for set in wenet whisper magicdata chat; do
    step --keep "few-$set" python3 "$recipe/local/few_references.py" "$onebest/$set"/test.{hyp,ref}
  done
fi

if in_stage 5 "n-best lists"; then
  step untuned asrlm rescore "$aishell" "${mlm[@]}" --nj "$nj" -o exp/rescored/untuned
  compare untuned exp/rescored/untuned/text data/first-pass.text
  lists mlm data/first-pass.text
  lists homophones data/first-pass.text --homophones
  step english-untuned asrlm rescore "$english" --ref "$english/text" --mlm bert-base-uncased \
    --nj "$nj" -o exp/rescored/english-untuned
  tune_and_rescore english data/english.a.{jsonl,ref} data/english.b.{jsonl,ref} --mlm bert-base-uncased
fi

if [ -z "$model_dir" ] && in_stage 6 "train the plain model"; then
  step train asrlm train "${train[@]}" -o exp/model --nj "$nj"
fi

if in_stage 7 "hotwords and tuning on single transcripts"; then
  wenet bare
  wenet hotwords "${mlm[@]}" --hotwords "$names.txt"
  wenet model-hotwords -m "$model" --hotwords "$names.txt"
  wenet beside-model "${mlm[@]}" -m "$model"
  tuned_wenet tuned "${mlm[@]}"
  tuned_wenet tuned-beside-model "${mlm[@]}" -m "$model"
  tuned_wenet tuned-hotwords "${mlm[@]}" --hotwords "$names.txt"
  tuned_wenet tuned-model-hotwords -m "$model" --hotwords "$names.txt"
fi

if in_stage 8 "what a trained model adds to the lists"; then
  lists trigram exp/rescored/mlm.text -m "$model" --use trigram,cache
  lists unstructured exp/rescored/trigram.text -m "$model" --use trigram,char,low,cache
  lists structured exp/rescored/unstructured.text -m "$model"
fi

if in_stage 9 "speed and memory"; then
  mkdir -p exp/timed
  measure import 3 python3 -c 'import torch, transformers'
  measure line 3 asrlm correct data/line.txt -o exp/timed/line
  for set in commentary wenet readings; do
    step --keep "peer-$set" python3 "$recipe/local/peers.py" correct "data/$set.txt"
  done
  for set in commentary wenet readings short long; do
    measure "$set" 1 asrlm correct "data/$set.txt" --nj 1 -o "exp/timed/$set"
  done
  measure two-cores 1 asrlm correct data/long.txt --nj 2 -o exp/timed/two-cores
  step --keep peer-lists python3 "$recipe/local/peers.py" rescore data/timed.jsonl
  measure lists 1 asrlm rescore data/timed.jsonl --weights exp/rescored/mlm-b.weights.json --nj 1 \
    -o exp/timed/lists
fi

if in_stage 10 "results"; then
  write_results python3 "$recipe/local/results.py"
fi
