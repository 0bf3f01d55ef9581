#!/usr/bin/env bash
# Installs a built wheel, and then the committed repository, each into a clean environment outside the
# checkout, and runs the demo there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$root/.venv/bin/python" -m build --wheel --outdir dist "$root" >/dev/null
for source in dist/*.whl "git+file://$root"; do
  python3 -m venv --clear environment
  environment/bin/pip install --quiet --disable-pip-version-check "$source"
  environment/bin/gravloop demo --headless | tail -n 2
done
