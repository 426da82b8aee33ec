#!/usr/bin/env bash
# Size, time and peak memory beside the peers, measured in one run. Leave the machine otherwise idle.
#
#   run.sh --corpus-dir DIR    the corpora that docs/recipes.md lists
#
#   --release-dir DIR   also time the asrlm of this checkout, such as that of an earlier release
set -euo pipefail
options="corpus_dir release_dir"
corpus_dir='' release_dir=''
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

[ -n "$corpus_dir" ] || die "--corpus-dir is needed. See --help."
train=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
lists=$corpus_dir/nbest/aishell1 sdn=$corpus_dir/treebanks/sdn sets=$corpus_dir/thsp-sim
need_files "${train[@]}" "$lists" "$sdn"/{train,dev}.conll "$sets"/{dev,test}/{text,lattices} \
  ${release_dir:+"$release_dir/asrlm"}
need_module asrlm "[peers]"
need_module ufal.udpipe "[peers]"
release=(env "PYTHONPATH=$release_dir" python3 -P -m asrlm)

# measure NAME RUNS [--cold] COMMAND...: the quickest of RUNS whole processes.
measure() {
  step --keep "$1" python3 "$utils/measure.py" "${@:2}"
}

# error_rates NAME MODEL LISTS_NAME OPTION...: on AISHELL-1, and on the THSP-sim lists of LISTS_NAME.
error_rates() {
  local name=$1 options=(-m "exp/$2" "${@:4}")
  cross_validate "aishell-$name" "$lists" "${options[@]}"
  step --keep "cer-aishell-$name" asrlm cer "$lists/text" "exp/rescored/aishell-$name.text" --json
  tune_and_rescore "thsp-$name" "exp/$3.dev.jsonl" "$sets/dev/text" \
    "exp/$3.test.jsonl" "$sets/test/text" "${options[@]}"
}

# size NAME: the size and error rates of a trained model, whose own trigram decodes the lattices.
size() {
  local set
  step --keep "info-$1" asrlm info "exp/$1" --json
  for set in dev test; do
    step "decode-$1-$set" asrlm decode "$sets/$set/lattices" -m "exp/$1" --nj "$nj" -o "exp/$1.$set.jsonl"
  done
  error_rates "$1" "$1" "$1"
}

if in_stage 1 "train the default model, and make the inputs"; then
  step warm-up asrlm train "$sets/dev/text" -o exp/tiny
  measure train 1 asrlm train "${train[@]}" -o exp/default --nj 1
  step inputs python3 "$recipe/local/make_inputs.py" exp/default "$lists" "$sdn/dev.conll" "${train[@]}"
  measure train-quarter 1 asrlm train data/quarter.txt -o exp/quarter --nj 1
fi

if [ -n "$release_dir" ] && in_stage 2 "train with the other checkout"; then
  step warm-up-release "${release[@]}" train "$sets/dev/text" -o exp/tiny-release
  measure train-release 1 "${release[@]}" train "${train[@]}" -o exp/release --nj 1
fi

if in_stage 3 "error rates against size: the other settings"; then
  for threshold in 0 5e-8; do
    step "train-$threshold" asrlm train "${train[@]}" --prune-entropy "$threshold" -o "exp/$threshold" --nj "$nj"
    size "$threshold"
  done
fi

if in_stage 4 "error rates against size: the default"; then
  size default
  error_rates fast default default --fast
  error_rates trigram 0 0 --use trigram,trigram-floor
fi

if in_stage 5 "rescoring, beside a KenLM script"; then
  tuned=(rescore data/lists-10.jsonl --weights exp/rescored/aishell-default-b.weights.json)
  step --keep script python3 "$recipe/local/kenlm_script.py" exp/default/trigram.arpa data/lists-10.jsonl
  for jobs in 1 2; do
    measure "fast-$jobs" 2 asrlm "${tuned[@]}" -o "exp/fast-$jobs" --nj "$jobs" --fast
    measure "whole-$jobs" 2 asrlm "${tuned[@]}" -o "exp/whole-$jobs" --nj "$jobs"
    measure "untuned-$jobs" 2 asrlm "${tuned[@]::2}" -m exp/default -o "exp/untuned-$jobs" --nj "$jobs"
  done
  measure decode 1 asrlm decode "$sets/test/lattices" -m exp/default -o exp/decoded.jsonl --nj 1
  step --keep long python3 "$recipe/local/long_hypotheses.py" exp/default "$lists/text"
fi

if in_stage 6 "start-up"; then
  one=(rescore data/one.jsonl --nj 1)
  measure help 5 asrlm --help
  measure one 7 asrlm "${one[@]}" -m exp/default -o exp/one
  measure cold 1 --cold asrlm "${one[@]}" -m exp/default -o exp/one
  if [ -n "$release_dir" ]; then
    measure one-release 7 "${release[@]}" "${one[@]}" -m exp/release -o exp/one-release
    measure cold-release 1 --cold "${release[@]}" "${one[@]}" -m exp/release -o exp/one-release
  fi
fi

if in_stage 7 "train the parsers"; then
  step train-udpipe python3 "$recipe/local/parsing_speed.py" train "$sdn/train.conll"
  step train-graph asrlm parser train data/few-trees.conllu --kind graph -o exp/graph.parser
fi

if in_stage 8 "parsing, beside UDPipe"; then
  step --keep parsing python3 "$recipe/local/parsing_speed.py" time "$sdn/dev.conll"
  for jobs in 1 2; do
    measure "parse-$jobs" 2 asrlm parse data/bare-50.conllu --nj "$jobs"
  done
fi

if in_stage 9 "estimation, beside lmplz if it is on PATH"; then
  for size in 1 10; do
    measure "ngram-$size" 1 asrlm ngram "data/words-$size.txt" --tokenized --nj 2 -o exp/ours.arpa
    if command -v lmplz >/dev/null; then
      measure "lmplz-$size" 1 lmplz -o 3 -S 4G -T exp/ --text "data/words-$size.txt" --arpa exp/lmplz.arpa
    fi
  done
fi

if in_stage 10 "results"; then
  write_results python3 "$recipe/local/results.py"
fi
