#!/usr/bin/env bash
# Every model and table of Li 2004 and Li 2005, on simulated lattices.
#
#   run.sh --corpus-dir DIR                 the corpora that docs/recipes.md lists
#   run.sh --text FILE [--treebank FILE]    your own; a test set is simulated from the text
#
#   --neural false    leave out stages 8 and 9, which need torch and take most of the time
set -euo pipefail
options="corpus_dir text treebank neural"
corpus_dir='' text='' treebank='' neural=true
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

analyzer=() cilin=() untaught=()
if [ -n "$corpus_dir" ] && [ -z "$text$treebank" ]; then
  train=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
  held_out=("$corpus_dir"/text/pd2020.{dev,test}.txt.xz)
  trees=("$corpus_dir"/treebanks/sdn/{train,dev}.conll)
  cilin=("$corpus_dir/cilin/cilin_ex.txt")
  sets=$corpus_dir/thsp-sim
  untaught=(--treebank "${trees[0]}" --cilin "${cilin[0]}")
  need_files "${train[@]}" "${held_out[@]}" "${trees[@]}" "${cilin[@]}" "$sets"/{dev,test}/{text,lattices,utt2spk}
elif [ -n "$text" ] && [ -z "$corpus_dir" ]; then
  train=(data/train.txt) held_out=(data/{dev,test}.txt) trees=(data/{train,dev}.conllu) sets=data
  need_files "$text" ${treebank:+"$treebank"}
  [ -z "$treebank" ] || analyzer=(--treebank "${trees[0]}")
else
  die "give either --corpus-dir or --text. See --help."
fi
need_module asrlm "[plots]"
need_module matplotlib "[plots]"
[ "$neural" = false ] || need_module torch "[neural]"

# train_model NAME OPTION...
train_model() {
  step "train-$1" asrlm train "${train[@]}" ${analyzer[@]+"${analyzer[@]}"} --nj "$nj" -o "exp/$1" "${@:2}"
}

# against BASELINE NAME OPTION...: tune on dev, rescore test, and compare with an earlier system.
against() {
  tune_and_rescore "$2" exp/dev.jsonl "$sets/dev/text" exp/test.jsonl "$sets/test/text" "${@:3}"
  step --keep "cer-$2" asrlm cer "$sets/test/text" "exp/rescored/$2/text" \
    --baseline "exp/rescored/$1/text" --json
}

system() {
  against trigram "$@"
}

perplexity() {
  step --keep "ppl-$1" asrlm ppl "${held_out[1]}" -m "exp/$1" --nj "$nj" --json
}

if [ -n "$text" ] && in_stage 0 "split your data, and simulate dev and test sets"; then
  split_text "$text"
  [ -z "$treebank" ] ||
    step split-treebank python3 "$utils/split.py" "$treebank" "${trees[0]}=0:0.9" "${trees[1]}=0.9:1"
  for set in dev test; do
    step "simulate-$set" asrlm simulate "data/$set.txt" --count 1320 -o "data/$set"
  done
fi

if [ -n "$corpus_dir$treebank" ] && in_stage 1 "the analyzer: Li 2004's tables, and Li 2005's table 1"; then
  step --keep analyzer python3 "$recipe/local/analyzer_tables.py" "${trees[@]}" ${cilin[@]+"${cilin[@]}"}
fi

if in_stage 2 "train the default model"; then
  train_model model
fi

if in_stage 3 "decode to 100-best lists"; then
  for set in dev test; do
    step "decode-$set" asrlm decode "$sets/$set/lattices" -m exp/model -n 100 --nj "$nj" -o "exp/$set.jsonl"
  done
fi

if in_stage 4 "rescore with the default model"; then
  train_model baseline --use "" --prune-entropy 0 # pruning would weaken it
  system trigram -m exp/baseline --use trigram,trigram-floor
  system structured -m exp/model --use trigram,trigram-floor,htm,bsdm
  system plain -m exp/model
  perplexity baseline
  perplexity model
fi

if in_stage 5 "train the paper's models, whose analyzers learn from the treebank alone"; then
  for kind in swt wst; do
    train_model "$kind" --predictors paper --prune-entropy 0 --use htm,bsdm --analyzer "$kind" \
      ${untaught[@]+"${untaught[@]}"}
  done
fi

if in_stage 6 "Li 2005's table 4"; then
  against bare bare -m exp/baseline --use trigram # the paper's has no floor
  for kind in swt wst; do
    against bare "printed-$kind-htm" -m "exp/$kind" --use htm-eq20 --weighting eq17
    for column in fsdm bsdm; do
      against bare "printed-$kind-$column" -m "exp/$kind" --use "$column-eq18"
    done
    for column in fsdm bsdm htm; do
      system "$kind-$column" -m "exp/$kind" --use "trigram,trigram-floor,$column"
    done
  done
  for weighting in eq16 normalised; do
    against bare "wst-htm-$weighting" -m exp/wst --use htm-eq20 --weighting "$weighting"
  done
fi

if in_stage 7 "Li 2005's table 2 and figures 5 and 6, and what each predictor adds"; then
  step --keep headword python3 "$recipe/local/headword_tables.py" "${held_out[@]}" "$sets/test/text"
  step plots python3 "$recipe/local/plot_depths.py"
fi

if [ "$neural" != false ] && in_stage 8 "the neural model"; then
  train_model neural --neural
  system neural -m exp/neural
  perplexity neural
  step --keep ablation python3 "$utils/ablate.py" exp/neural "neural trigram char htm bsdm htm,bsdm low" \
    exp/dev.jsonl "$sets/dev/text" exp/test.jsonl "$sets/test/text"
fi

if [ "$neural" != false ] && in_stage 9 "the neural model with and without structure, on a slice"; then
  step slice python3 "$utils/split.py" "${train[0]}" data/slice.txt=0.92:1
  train=(data/slice.txt)
  for inputs in structure no-structure; do
    train_model "$inputs" --neural "--$inputs" --epochs 1 --use ""
    perplexity "$inputs"
    system "$inputs" -m "exp/$inputs" --use trigram,trigram-floor,neural
  done
  step --keep structure-gain asrlm cer "$sets/test/text" exp/rescored/structure/text \
    --baseline exp/rescored/no-structure/text --json
fi

if in_stage 10 "results"; then
  write_results python3 "$recipe/local/results.py" "$sets/test"
fi
