#!/usr/bin/env bash
# Time and peak memory beside the peers, measured in one run. Leave the machine otherwise idle.
#
#   run.sh --corpus-dir DIR    the corpora that docs/recipes.md lists
#
#   --neural-dir DIR   also time this --neural model, such as recipes/thsp/exp/neural
set -euo pipefail
options="corpus_dir neural_dir"
corpus_dir='' neural_dir=''
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

[ -n "$corpus_dir" ] || die "--corpus-dir is needed. See --help."
train=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
lists=$corpus_dir/nbest/aishell1 sdn=$corpus_dir/treebanks/sdn lattices=$corpus_dir/thsp-sim/test/lattices
need_files "${train[@]}" "$lists" "$sdn"/{train,dev}.conll "$lattices" ${neural_dir:+"$neural_dir"}
need_module asrlm "[peers]"
need_module ufal.udpipe "[peers]"

# measure NAME RUNS COMMAND...: the quickest of RUNS whole processes.
measure() {
  step --keep "$1" python3 "$recipe/local/measure.py" "${@:2}"
}

if in_stage 1 "training"; then
  measure train 1 asrlm train "${train[@]}" -o exp/model --nj "$nj"
fi

if in_stage 2 "inputs at one and at ten times the usual size"; then
  step inputs python3 "$recipe/local/make_inputs.py" exp/model "$lists" "${train[@]}"
fi

if in_stage 3 "rescoring, beside a KenLM script"; then
  step --keep script python3 "$recipe/local/kenlm_script.py" exp/model/trigram.arpa "$lists"
  structured=(-m exp/model --use "trigram,htm,bsdm" -o exp/rescored)
  measure rescore-1 3 asrlm rescore "$lists" "${structured[@]}" --nj "$nj"
  measure rescore-10 1 asrlm rescore data/lists-10 "${structured[@]}" --nj "$nj"
  measure rescore-one-job 2 asrlm rescore "$lists" "${structured[@]}" --nj 1
  [ -z "$neural_dir" ] || measure rescore-neural 2 asrlm rescore "$lists" -m "$neural_dir" \
    --use trigram,htm,bsdm,neural -o exp/rescored --nj "$nj"
  measure one-utterance 3 asrlm rescore data/one.jsonl -m "${neural_dir:-exp/model}" -o exp/rescored
  measure help 5 asrlm --help
  measure decode 2 asrlm decode "$lattices" -m exp/model -o exp/decoded.jsonl --nj "$nj"
  step --keep long python3 "$recipe/local/long_hypotheses.py" "${neural_dir:-exp/model}" "$lists/text"
fi

if in_stage 4 "parsing, beside UDPipe"; then
  step train-udpipe python3 "$recipe/local/parsing_speed.py" train "$sdn/train.conll"
  step train-graph asrlm parser train data/few-trees.conllu --kind graph -o exp/graph.parser
  step --keep parsing python3 "$recipe/local/parsing_speed.py" time "$sdn/dev.conll"
fi

if in_stage 5 "estimation, beside lmplz if it is on PATH"; then
  for size in 1 10; do
    measure "ngram-$size" 1 asrlm ngram "data/words-$size.txt" --tokenized --nj "$nj" -o exp/ours.arpa
    if command -v lmplz >/dev/null; then
      measure "lmplz-$size" 1 lmplz -o 3 -S 4G -T exp/ --text "data/words-$size.txt" --arpa exp/lmplz.arpa
    fi
  done
fi

if in_stage 6 "results"; then
  write_results python3 "$recipe/local/results.py" "$nj"
fi
