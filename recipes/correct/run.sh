#!/usr/bin/env bash
# Correct the single transcripts of five recognizers, and put names into the AISHELL-1 lists.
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
news=$corpus_dir/text/aishell1-train-part.txt.xz
onebest=$corpus_dir/onebest
lists=$corpus_dir/nbest/aishell1
names=$corpus_dir/hotwords/aishell1-test
sets=(wenet whisper weak magicdata chat)
need_files "${train[@]}" "$news" "$lists"/text{,.a,.b} "$names".{txt,ids} ${model_dir:+"$model_dir"}
for set in "${sets[@]}"; do need_files "$onebest/$set"/{dev,test}.{hyp,ref}; done
need_module asrlm ""
model=${model_dir:-exp/model}

# correct NAME SET INPUT OPTION...: corrects SET/INPUT, and measures that against SET/test.ref.
correct() {
  local name=$1-$2 set=$onebest/$2 input=$3
  shift 3
  step "correct-$name" asrlm correct "$set/$input" --nj "$nj" "$@" \
    -o "exp/corrected/$name.text" --changes "exp/corrected/$name.tsv"
  step --keep "$name" python3 "$utils/judge_changes.py" "$set"/{test.ref,"$input"} "exp/corrected/$name".{text,tsv}
}

# tune_and_correct NAME SET OPTION...
tune_and_correct() {
  local weights=exp/corrected/$1-$2.weights.json
  step "tune-$1-$2" asrlm tune "$onebest/$2/dev.hyp" --ref "$onebest/$2/dev.ref" -m "$model" \
    --homophones --normalize --nj "$nj" "${@:3}" -o "$weights"
  correct "$1" "$2" test.hyp --weights "$weights"
}

# count_names NAME: the figures of exp/rescored/NAME.text.
count_names() {
  step --keep "names-$1" python3 "$utils/count_names.py" "$lists"/text{,.b} "$names".{txt,ids} \
    exp/rescored/{"$1",plain}.text
}

# measure NAME COMMAND OPTION...: the time and memory of an asrlm command, on one thread.
measure() {
  step --keep "speed-$1" python3 "$utils/measure.py" 2 asrlm "${@:2}" --nj 1 -o "exp/timed/$1"
}

if [ -z "$model_dir" ] && in_stage 1 "train the plain model"; then
  step train asrlm train "${train[@]}" -o exp/model --nj "$nj"
fi

if in_stage 2 "count the confusions that the package bundles"; then
  step bundle python3 "$recipe/local/bundle_confusions.py" exp/confusions.json "$onebest"/{weak,magicdata,chat}
fi

if in_stage 3 "tuned correction"; then
  for set in "${sets[@]}"; do
    case $set in
      magicdata | chat) domain=$onebest/$set/dev.ref ;;
      *) domain=$news ;;
    esac
    tune_and_correct tuned "$set" --domain "$domain"
    tune_and_correct unstructured "$set" --domain "$domain" --use trigram,char,low
    tune_and_correct no-domain "$set"
    step --keep "structure-$set" asrlm cer "$onebest/$set/test.ref" "exp/corrected/tuned-$set.text" \
      --baseline "exp/corrected/unstructured-$set.text" --normalize --json
  done
fi

if in_stage 4 "untuned correction"; then
  for set in "${sets[@]}"; do
    correct untuned "$set" test.hyp -m "$model"
    correct references "$set" test.ref -m "$model"
  done
fi

if in_stage 5 "hotwords"; then
  cross_validate plain "$lists" -m "$model"
  cross_validate hotwords "$lists" -m "$model" --hotwords "$names.txt"
  cross_validate homophones "$lists" -m "$model" --hotwords "$names.txt" --homophones
  step first-pass asrlm convert "$lists" --to text -o exp/rescored/first-pass.text
  step by-sound asrlm correct exp/rescored/first-pass.text --mlm none --hotwords "$names.txt" \
    -o exp/rescored/by-sound.text
  for system in first-pass by-sound plain hotwords homophones; do count_names "$system"; done
fi

if in_stage 6 "speed and memory"; then
  step make-inputs python3 "$recipe/local/make_inputs.py" "$lists" "$names.txt"
  measure rescore rescore data/lists.jsonl -m "$model" --weights exp/rescored/plain-a.weights.json
  measure untuned correct data/text-1 -m "$model"
  measure tuned correct data/text-1 --weights exp/corrected/no-domain-wenet.weights.json
  measure domain correct data/text-1 --weights exp/corrected/tuned-wenet.weights.json
  measure ten-times correct data/text-10 -m "$model"
  measure names correct data/text-1 -m "$model" --hotwords "$names.txt"
  measure many-names correct data/text-1 -m "$model" --hotwords data/many-names.txt
  measure names-alone correct data/text-1 --mlm none --hotwords "$names.txt"
  measure many-names-alone correct data/text-1 --mlm none --hotwords data/many-names.txt
fi

if in_stage 7 "results"; then
  write_results python3 "$recipe/local/results.py" "${sets[@]}"
fi
