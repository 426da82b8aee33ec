#!/usr/bin/env bash
# What do tags, sense classes and trees each give? A ladder of models, on four test sets.
# Then a trial: does it matter how good the parser is?
#
#   run.sh --corpus-dir DIR    the corpora that docs/recipes.md lists
#
#   --model-dir DIR    use this plain model, such as recipes/thsp/exp/model, as the top rung
set -euo pipefail
options="corpus_dir model_dir"
corpus_dir='' model_dir=''
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

[ -n "$corpus_dir" ] || die "--corpus-dir is needed. See --help."
train=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
held_out=$corpus_dir/text/pd2020.test.txt.xz
sim=$corpus_dir/thsp-sim aishell=$corpus_dir/nbest/aishell1 onebest=$corpus_dir/onebest
sdn=$corpus_dir/treebanks/sdn cilin=$corpus_dir/cilin/cilin_ex.txt
need_files "${train[@]}" "$held_out" "$sim"/{dev,test}/{text,lattices} "$aishell"/text{,.a,.b} \
  "$onebest"/{wenet,weak}/{dev,test}.{hyp,ref} "$sdn"/{train,dev}.conll "$cilin" ${model_dir:+"$model_dir"}
need_module asrlm ""
model=${model_dir:-exp/model}

# Each of these takes NAME OPTION..., and leaves its transcripts in exp/rescored/NAME.text.
simulated() {
  tune_and_rescore "$1" exp/dev.jsonl "$sim/dev/text" exp/test.jsonl "$sim/test/text" "${@:2}"
  step "copy-$1" cp "exp/rescored/$1/text" "exp/rescored/$1.text"
}

real() {
  cross_validate "$1" "$aishell" "${@:2}"
}

transcripts() {
  local set=$onebest/${1%%-*} weights=exp/rescored/$1.weights.json
  step "tune-$1" "${asrlm[@]}" tune "$set/dev.hyp" --ref "$set/dev.ref" --homophones --normalize \
    --nj "$nj" "${@:2}" -o "$weights"
  step "correct-$1" "${asrlm[@]}" correct "$set/test.hyp" --weights "$weights" --nj "$nj" -o "exp/rescored/$1.text"
}

# ladder FUNCTION SET REFERENCES: each rung is compared with the one below it.
ladder() {
  local base rung use below name
  for base in alone full; do
    below=trigram
    for rung in trigram words tags linear trees; do
      use=trigram,trigram-floor name=$2-$base
      [ "$base" = alone ] || use+=,char,low
      case $rung in
        trigram) "$1" "$name-$rung" -m "$model" --use "$use" ;;
        words | tags) "$1" "$name-$rung" -m "exp/$rung" --use "$use,htm" ;;
        linear) "$1" "$name-$rung" -m "exp/$rung" --use "$use,htm,bsdm" ;;
        trees) "$1" "$name-$rung" -m "$model" --use "$use,htm,bsdm" ;;
      esac
      step --keep "$name-$rung" asrlm cer "$3" "exp/rescored/$name-$rung.text" --normalize --json \
        --baseline "exp/rescored/$name-$below.text"
      below=$rung
    done
    step --keep "$name-all" asrlm cer "$3" "exp/rescored/$name-trees.text" --normalize --json \
      --baseline "exp/rescored/$name-trigram.text"
  done
}

# with_tree_column FUNCTION NAME OPTION...
with_tree_column() {
  local asrlm=(python3 "$recipe/local/with_tree_column.py")
  "$@"
}

# against SET REFERENCES BASELINE SYSTEM...
against() {
  local system
  for system in "${@:4}"; do
    step --keep "$1-$system-against-$3" asrlm cer "$2" "exp/rescored/$1-$system.text" --normalize --json \
      --baseline "exp/rescored/$1-$3.text"
  done
}

# trial FUNCTION SET REFERENCES: the control and the taught analyzer come from the ladder.
trial() {
  local use=(--use "trigram,trigram-floor,char,low,htm,bsdm") mlm=(--mlm bert-base-chinese)
  "$1" "$2-untaught" -m exp/untaught "${use[@]}"
  with_tree_column "$1" "$2-column" -m exp/linear "${use[@]}"
  against "$2" "$3" full-linear full-linear untaught full-trees column
  against "$2" "$3" untaught full-trees
  "$1" "$2-mlm" "${mlm[@]}"
  "$1" "$2-mlm-linear" "${mlm[@]}" -m exp/linear
  "$1" "$2-mlm-trees" "${mlm[@]}" -m "$model"
  with_tree_column "$1" "$2-mlm-column" "${mlm[@]}"
  against "$2" "$3" mlm mlm mlm-linear mlm-trees mlm-column
  against "$2" "$3" mlm-linear mlm-trees
}

if in_stage 1 "train the models"; then
  [ -n "$model_dir" ] || step train asrlm train "${train[@]}" -o exp/model --nj "$nj"
  step --keep ppl-trees asrlm ppl "$held_out" -m "$model" --nj "$nj" --json
  for rung in words tags linear; do
    step "train-$rung" asrlm train "${train[@]}" --predictors "$rung" -o "exp/$rung" --nj "$nj"
    step --keep "ppl-$rung" asrlm ppl "$held_out" -m "exp/$rung" --nj "$nj" --json
  done
fi

if in_stage 2 "simulated lists"; then
  for set in dev test; do
    step "decode-$set" asrlm decode "$sim/$set/lattices" -m "$model" -n 100 --nj "$nj" -o "exp/$set.jsonl"
  done
  ladder simulated thsp "$sim/test/text"
fi

if in_stage 3 "real lists"; then
  ladder real aishell "$aishell/text"
fi

if in_stage 4 "single transcripts"; then
  for set in wenet weak; do ladder transcripts "$set" "$onebest/$set/test.ref"; done
fi

if in_stage 5 "a model whose analyzer, unlike the bundled one, had no teacher"; then
  step train-untaught asrlm train "${train[@]}" --treebank "$sdn/train.conll" --cilin "$cilin" \
    -o exp/untaught --nj "$nj"
  step --keep ppl-untaught asrlm ppl "$held_out" -m exp/untaught --nj "$nj" --json
  step --keep parse-untaught asrlm parser eval exp/untaught/analyzer "$sdn/dev.conll" --words-only --json
  step --keep parse-trees asrlm parser eval "$model/analyzer" "$sdn/dev.conll" --words-only --json \
    --baseline exp/untaught/analyzer
fi

if in_stage 6 "the trial on simulated lists"; then
  trial simulated thsp "$sim/test/text"
fi

if in_stage 7 "the trial on real lists"; then
  trial real aishell "$aishell/text"
fi

if in_stage 8 "the trial on single transcripts"; then
  trial transcripts wenet "$onebest/wenet/test.ref"
fi

if in_stage 9 "results"; then
  write_results python3 "$recipe/local/results.py"
fi
