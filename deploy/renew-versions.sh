#!/usr/bin/env bash
# Writes deploy/versions.txt: one version of each package, with a wheel for every system that we install on.
# Run it through `make versions`. With --keep, what is pinned stays, and only new packages are added.
set -euo pipefail
cd "$(dirname "$0")/.."

UV=${UV:-.venv/bin/uv}
draft=$(mktemp)
trap 'rm -f "$draft"' EXIT
[[ ${1:-} != --keep ]] || cp deploy/versions.txt "$draft"

resolve() {
    "$UV" pip compile pyproject.toml --quiet --no-header --no-annotate "$@" >/dev/null
}

resolve --all-extras --universal --python-version 3.11 --fork-strategy fewest --output-file "$draft"
sed --in-place 's/ ;.*//' "$draft"
if cut -d= -f1 "$draft" | uniq --repeated | grep .; then
    echo "Error: no one version of these suits every system. Narrow their ranges in pyproject.toml." >&2
    exit 1
fi
for machine in x86_64 aarch64; do
    for python in 3.11 3.13; do
        # Debian 12 has glibc 2.36. The ble extra is compiled on the station, so it is left out here.
        resolve --extra cluster --extra features --constraint "$draft" --only-binary :all: \
            --python-platform "$machine-manylinux_2_36" --python-version "$python"
    done
done
cat "$draft" >deploy/versions.txt
