#!/usr/bin/env bash
# The tables of Ma 2004, Zhang 2012 and Chen 2008, and the two parsers that asrlm bundles.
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
roles=$corpus_dir/roles cilin=$corpus_dir/cilin/cilin_ex.txt
text=("$corpus_dir"/text/{pd2020.train,pd1998.seg}.txt.xz)
need_files "${text[@]}" "$sdn"/{train,dev}.conll "$hit" "$ud"/{train,test}.conll "$cilin" \
  "$roles"/{en_ewt-up-{dev,test}.conllu,propbank-frames-3.1.tar.xz}
need_module asrlm "[neural]"
need_module torch "[neural]"

# train NAME TREEBANK OPTION...
train() {
  step "train-$1" asrlm parser train "$2" --cilin "$cilin" --nj "$nj" -o "exp/$1.parser" "${@:3}"
}

# evaluate FIGURES NAME TREEBANK OPTION...
evaluate() {
  step --keep "$1" asrlm parser eval "exp/$2.parser" "$3" --nj "$nj" --json "${@:4}"
}

if in_stage 1 "the analyzer, from the treebank alone and as it is bundled"; then
  train analyzer "$sdn/train.conll" --kind swt
  evaluate analyzer analyzer "$sdn/dev.conll" --words-only
  step --keep bundled asrlm parser eval "$sdn/dev.conll" --words-only --json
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

if in_stage 5 "the biaffine parser; exp/biaffine.parser is the file that asrlm bundles"; then
  train biaffine "$sdn/train.conll" --kind biaffine --mlm bert-base-chinese
  evaluate biaffine biaffine "$sdn/dev.conll" --words-only
  step --keep hit-biaffine python3 "$recipe/local/biaffine_folds.py" "$hit" "$cilin"
fi

if in_stage 6 "it teaches the analyzer; exp/taught/analyzer can replace the bundled one"; then
  # The teacher's text is cut into a model's words, as the analyzer will meet it in training.
  step teach asrlm train "${text[@]}" --treebank "$sdn/train.conll" --cilin "$cilin" \
    --teacher exp/biaffine.parser --use htm -o exp/taught --nj "$nj"
  step --keep taught asrlm parser eval exp/taught/analyzer "$sdn/dev.conll" --words-only --json
fi

if in_stage 7 "results"; then
  write_results python3 "$recipe/local/results.py"
fi
