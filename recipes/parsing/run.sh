#!/usr/bin/env bash
# The tables of Ma 2004, Zhang 2012 and Chen 2008, and whether a better parser helps the LMs.
#
#   run.sh --corpus-dir DIR    the corpora that docs/recipes.md lists
set -euo pipefail
options="corpus_dir"
corpus_dir=
# shellcheck source=recipes/utils/recipe.sh
. "$(dirname "$0")/../utils/recipe.sh"
start "$@"

[ -n "$corpus_dir" ] || die "--corpus-dir is needed. See --help."
sdn=$corpus_dir/treebanks/sdn hit=$corpus_dir/treebanks/hit/dev.conll ud=$corpus_dir/treebanks/ud-zh
roles=$corpus_dir/roles cilin=$corpus_dir/cilin/cilin_ex.txt sim=$corpus_dir/thsp-sim
text=$corpus_dir/text/pd2020
need_files "$sdn"/{train,dev}.conll "$hit" "$ud"/{train,test}.conll "$cilin" "$text".{train,dev}.txt.xz \
  "$roles"/{en_ewt-up-{dev,test}.conllu,propbank-frames-3.1.tar.xz} "$sim"/{dev,test}/{text,lattices}
need_module asrlm ""

# train NAME TREEBANK OPTION...
train() {
  step "train-$1" asrlm parser train "$2" --cilin "$cilin" --nj "$nj" -o "exp/$1.parser" "${@:3}"
}

# evaluate FIGURES NAME TREEBANK OPTION...
evaluate() {
  step --keep "$1" asrlm parser eval "exp/$2.parser" "$3" --nj "$nj" --json "${@:4}"
}

if in_stage 1 "the analyzer; exp/analyzer.parser is the file that asrlm bundles"; then
  train analyzer "$sdn/train.conll" --kind swt
  evaluate analyzer analyzer "$sdn/dev.conll" --words-only
fi

if in_stage 2 "Ma 2004"; then
  step split python3 "$utils/split.py" "$sdn/train.conll" data/small.conllu=0:0.265
  for estimator in paper extended; do
    train "$estimator-small" data/small.conllu --kind pos --estimator "$estimator"
    train "$estimator-all" "$sdn/train.conll" --kind pos --estimator "$estimator"
    evaluate "$estimator-closed" "$estimator-small" data/small.conllu
    evaluate "$estimator-small" "$estimator-small" "$sdn/dev.conll"
    evaluate "$estimator-all" "$estimator-all" "$sdn/dev.conll"
  done
fi

if in_stage 3 "Zhang 2012"; then
  train syntax "$ud/train.conll" --kind shift-reduce
  evaluate syntax syntax "$ud/test.conll" --words-only
  train graph "$sdn/train.conll" --kind graph
  evaluate graph graph "$sdn/dev.conll"
  train guided "$sdn/train.conll" --kind graph --guide exp/syntax.parser
  evaluate guided guided "$sdn/dev.conll" --baseline exp/graph.parser
  step --keep hit python3 "$recipe/local/guide_tables.py" "$hit" exp/syntax.parser "$cilin"
fi

if in_stage 4 "Chen 2008"; then
  train shift-reduce "$sdn/train.conll" --kind shift-reduce
  train roles "$roles/en_ewt-up-dev.conllu" --kind shift-reduce --roles \
    --frames "$roles/propbank-frames-3.1.tar.xz"
  for direction in forward backward joined; do
    evaluate "$direction" shift-reduce "$sdn/dev.conll" --direction "$direction"
  done
  evaluate roles-gold roles "$roles/en_ewt-up-test.conllu" --gold-trees
  for top in 1 2 3; do
    evaluate "roles-top$top" roles "$roles/en_ewt-up-test.conllu" --top "$top"
  done
fi

if in_stage 5 "the graph parser as a teacher and as a column, on a slice of the text"; then
  step slice python3 "$utils/split.py" "$text.train.txt.xz" data/slice.txt=0.92:1
  shared=(data/slice.txt --use "htm,bsdm" --nj "$nj")
  step train-plain asrlm train "${shared[@]}" -o exp/plain
  step train-taught asrlm train "${shared[@]}" -o exp/taught \
    --treebank "$sdn/train.conll" --cilin "$cilin" --teacher exp/graph.parser
  step --keep taught asrlm parser eval exp/taught/analyzer "$sdn/dev.conll" --words-only --json
  for set in dev test; do
    step "decode-$set" asrlm decode "$sim/$set/lattices" -m exp/plain -n 20 --nj "$nj" -o "exp/$set.jsonl"
  done
  sets=(exp/dev.jsonl "$sim/dev/text" exp/test.jsonl "$sim/test/text")
  for model in plain taught; do
    step --keep "ppl-$model" asrlm ppl "$text.dev.txt.xz" -m "exp/$model" --use htm --nj "$nj" --json
    tune_and_rescore "$model" "${sets[@]}" -m "exp/$model"
  done
  step tree-column python3 "$recipe/local/tree_column.py" exp/plain exp/graph.parser "${sets[@]::3}"
  for system in plain taught tree; do
    step --keep "cer-$system" asrlm cer "$sim/test/text" "exp/rescored/$system/text" \
      --baseline exp/rescored/plain/text --json
  done
fi

if in_stage 6 "results"; then
  write_results python3 "$recipe/local/results.py"
fi
