#!/usr/bin/env bash
# Rescore real ESPnet2 lists of the AISHELL-1 test set, cross-validated by speaker.
#
#   run.sh --corpus-dir DIR    the corpora that docs/recipes.md lists
#
#   --neural false     leave out stage 3, which needs torch and takes most of the time
#   --model-dir DIR    use this plain model, such as recipes/thsp/exp/model, and train none
#   --neural-dir DIR   likewise for the --neural model
set -euo pipefail
options="corpus_dir neural model_dir neural_dir"
corpus_dir='' neural=true model_dir='' neural_dir=''
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

[ -n "$corpus_dir" ] || die "--corpus-dir is needed. See --help."
train=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
lists=$corpus_dir/nbest/aishell1
need_files "${train[@]}" "$lists"/{logdir,text,text.a,text.b,utt2spk} \
  ${model_dir:+"$model_dir"} ${neural_dir:+"$neural_dir"}
need_module asrlm ""
[ "$neural" = false ] || [ -n "$neural_dir" ] || need_module torch "[neural]"

# system NAME OPTION...: each half of the speakers is rescored with weights tuned on the other.
system() {
  cross_validate "$1" "$lists" "${@:2}"
  step --keep "cer-$1" asrlm cer "$lists/text" "exp/rescored/$1.text" \
    --baseline exp/rescored/trigram.text --json
}

if [ -z "$model_dir" ] && in_stage 1 "train the plain model"; then
  step train asrlm train "${train[@]}" -o exp/model --nj "$nj"
fi

if in_stage 2 "rescore with the plain model"; then
  model=${model_dir:-exp/model}
  step --keep first-pass asrlm rescore "$lists" --ref "$lists/text" -o exp/rescored/first-pass --json
  # Pruning would weaken the baseline.
  step train-baseline asrlm train "${train[@]}" --use "" --prune-entropy 0 -o exp/baseline --nj "$nj"
  system trigram -m exp/baseline --use trigram,trigram-floor
  system no-floor -m exp/baseline --use trigram
  system structured -m "$model" --use trigram,trigram-floor,htm,bsdm
  system no-cache -m "$model" --use trigram,htm,bsdm,char,low
  system plain -m "$model"
  step --keep default-weights python3 "$utils/default_weights.py" "$model" "$lists" "$lists"/text{,.b}
fi

if [ "$neural" != false ] && in_stage 3 "the neural model"; then
  model=${neural_dir:-exp/neural}
  [ -n "$neural_dir" ] || step train-neural asrlm train "${train[@]}" --neural -o "$model" --nj "$nj"
  system neural -m "$model"
  step --keep ablation python3 "$utils/ablate.py" "$model" "neural trigram char htm bsdm htm,bsdm low cache" \
    "$lists" "$lists/text.a" "$lists" "$lists/text.b" --both-ways
fi

if in_stage 4 "new hypotheses"; then
  system homophones -m "${model_dir:-exp/model}" --homophones
fi

if in_stage 5 "results"; then
  write_results python3 "$recipe/results.py"
fi
