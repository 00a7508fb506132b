# What .ci/run and .ci/release share. They install what they need under target/ci.
tools="$PWD/target/ci"
mkdir -p "$tools"
export PATH="$tools/venv/bin:$tools/npm/node_modules/.bin:$PATH:/usr/sbin"
# Nothing is built twice here, and no debugger looks at it.
export CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=false

step() { printf '\n== %s (after %d s)\n' "$*" "$SECONDS"; }

# A script that runs beside the others uses only the time that they leave, and is heard at its `join`.
declare -A beside
start() {
    set -m
    nice -n "$2" ".ci/$1" </dev/null >"$tools/$1.log" 2>&1 &
    beside[$1]=$!
    set +m
}
join() {
    step "$1"
    local status=0
    wait "${beside[$1]}" || status=$?
    unset "beside[$1]"
    cat "$tools/$1.log"
    return "$status"
}
trap 'for group in "${beside[@]}"; do kill -- "-$group" 2>/dev/null || true; done' EXIT
