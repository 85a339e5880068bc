#!/usr/bin/env bash
# Runs a command in .venv, which it first creates or updates: ./go bayesres --help, ./go pytest
set -euo pipefail
root=$(cd "$(dirname "$0")" && pwd)
extra=${EXTRA:-$([ "${1:-}" = bayesres ] && echo fast || echo test)}
stamp="$root/.venv/installed-$extra"

if [ ! -x "$root/.venv/bin/python" ]; then
  # From the root, pyenv reads .python-version.
  python=$(cd "$root" && for name in python3.12 python3.13 python3.14 python3; do
    "$name" -c 'import sys; assert sys.version_info >= (3, 12); print(sys.executable)' 2>/dev/null && break
  done) || { echo "bayesres needs Python 3.12 or later, and none is on PATH." >&2; exit 1; }
  "$python" -m venv "$root/.venv"
fi
if ! cmp -s "$root/pyproject.toml" "$stamp"; then
  echo "Installing into .venv. This takes a minute or two, once." >&2
  "$root/.venv/bin/python" -m pip install --quiet --editable "$root[$extra]" >&2
  cp "$root/pyproject.toml" "$stamp"
fi
PATH="$root/.venv/bin:$PATH" exec "$@"
