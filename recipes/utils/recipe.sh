# shellcheck shell=bash
# What all recipes share: options, stages, logged and resumable steps, and the RESULTS file.
# A recipe sets the defaults of its own options, sources this file, and calls `start "$@"`.

utils=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
recipe=$(cd "$(dirname "$0")" && pwd)
stage=       # redo from this stage; by default, resume after the last finished step
stop_stage=99
nj=$(getconf _NPROCESSORS_ONLN)
cmd=         # a launcher like Kaldi's run.pl or slurm.pl
work_dir=$recipe
asrlm=(asrlm) # what tunes and rescores; a recipe may put a wrapper here
export PYTHONPATH=$utils${PYTHONPATH:+:$PYTHONPATH}

die() {
  printf '%s: %s\n' "$0" "$*" >&2
  exit 1
}

need_files() {
  local file
  for file; do [ -e "$file" ] || die "$file is missing. See --help."; done
}

need_module() {
  python3 -c "import $1" 2>/dev/null ||
    die "python3 lacks $1. In asrlm's checkout, run: pip install '.$2'"
}

# Sets $name from each `--name value` for the names in $options, and enters the work folder.
start() {
  local name known=" stage stop_stage nj cmd work_dir ${options-} "
  while [ $# -gt 0 ]; do
    if [ "$1" = --help ] || [ "$1" = -h ]; then
      sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
      echo "Every recipe also takes --stage N, --stop-stage N, --nj N, --cmd LAUNCHER and --work-dir DIR."
      exit 0
    fi
    name=${1#--}
    name=${name//-/_}
    [[ $1 == --* && $known == *" $name "* ]] || die "$1 is no option. See --help."
    [ $# -ge 2 ] || die "$1 needs a value."
    case $name:$2 in
      *_dir:[!/]* | text:[!/]* | llm:[!/]* | treebank:[!/]*) printf -v "$name" %s "$PWD/$2" ;;
      *) printf -v "$name" %s "$2" ;;
    esac
    shift 2
  done
  [[ ${stage:-0}$stop_stage$nj =~ ^[0-9]+$ ]] || die "--stage, --stop-stage and --nj take numbers."
  read -r -a launcher <<<"$cmd"
  [ -n "$cmd" ] || launcher=("$utils/run.sh")
  [[ ${launcher[0]} != [!/]*/* ]] || launcher[0]=$PWD/${launcher[0]}
  command -v "${launcher[0]}" >/dev/null || die "the launcher ${launcher[0]} is not there."
  mkdir -p "$work_dir"/{data,exp/{log,steps,figures}}
  cd "$work_dir" || exit 1
}

# Launchers such as slurm.pl and queue.pl pass on PATH alone, so each step sets the rest itself.
print_environment() {
  local name
  for name in PATH PYTHONPATH VIRTUAL_ENV ASRLM_CACHE; do
    [ -z "${!name-}" ] || printf 'export %s=%q\n' "$name" "${!name}"
  done
}

in_stage() {
  [ "${stage:-0}" -le "$1" ] && [ "$1" -le "$stop_stage" ] && echo "Stage $1: $2" >&2
}

# step [--keep] NAME COMMAND...
# Runs a command through the launcher, with a log. --keep saves its output in exp/figures/NAME.json.
# A step is skipped if the same command finished after the step before it.
step() {
  local keep=
  [ "$1" != --keep ] || { keep=1 && shift; }
  local name=$1 script=exp/steps/$1.sh done=exp/steps/$1.done began=$SECONDS
  shift
  # A script keeps the arguments safe from the launcher's own shell.
  {
    echo '. exp/environment.sh'
    printf '%q ' "$@"
    [ -z "$keep" ] || printf '>%q && mv %q %q' "exp/steps/$name.out"{,} "exp/figures/$name.json"
    echo
  } >"$script"
  if [ -z "$stage" ] && cmp -s "$script" "$done" && ! [ "${last_done-}" -nt "$done" ]; then
    echo "  $name: already done" >&2
  else
    rm -f "$done"
    print_environment >exp/environment.sh
    if ! "${launcher[@]}" "exp/log/$name.log" bash "$script"; then
      tail -n 5 "exp/log/$name.log" >&2
      die "$name failed. Its log is $PWD/exp/log/$name.log."
    fi
    cp "$script" "$done"
    echo $((SECONDS - began)) >"exp/steps/$name.seconds"
    echo "  $name: $((SECONDS - began)) s" >&2
  fi
  last_done=$done
}

# split_text FILE: writes data/train.txt, data/dev.txt and data/test.txt.
split_text() {
  step split-text python3 "$utils/split.py" "$1" \
    data/train.txt=0:0.9 data/dev.txt=0.9:0.95 data/test.txt=0.95:1
}

# tune_and_rescore NAME TUNING_LISTS TUNING_REF LISTS REF OPTION...
tune_and_rescore() {
  local name=$1 tuning_lists=$2 tuning_ref=$3 lists=$4 ref=$5 option tuning=()
  shift 5
  for option; do [ "$option" = --fast ] || tuning+=("$option"); done
  step "tune-$name" "${asrlm[@]}" tune "$tuning_lists" --ref "$tuning_ref" --nj "$nj" "${tuning[@]}" \
    -o "exp/rescored/$name.weights.json"
  step "rescore-$name" "${asrlm[@]}" rescore "$lists" --ref "$ref" --nj "$nj" "$@" \
    --weights "exp/rescored/$name.weights.json" -o "exp/rescored/$name"
}

# cross_validate NAME LISTS OPTION...
# Rescores each of LISTS/text.{a,b} with weights tuned on the other, into exp/rescored/NAME.text.
cross_validate() {
  local name=$1 lists=$2
  shift 2
  tune_and_rescore "$name-a" "$lists" "$lists/text.b" "$lists" "$lists/text.a" "$@"
  tune_and_rescore "$name-b" "$lists" "$lists/text.a" "$lists" "$lists/text.b" "$@"
  # shellcheck disable=SC2016 # the program is awk's
  step "pool-$name" awk -v pooled="exp/rescored/$name.text" \
    'FNR == 1 { file++ } file % 2 { half[$1] = file; next } half[$1] == file - 1 { print >pooled }' \
    "$lists/text.a" "exp/rescored/$name-a/text" "$lists/text.b" "exp/rescored/$name-b/text"
}

# write_results COMMAND...: its output becomes RESULTS, if it succeeds.
write_results() {
  "$@" >exp/RESULTS.new
  mv exp/RESULTS.new RESULTS
  cat RESULTS
}
