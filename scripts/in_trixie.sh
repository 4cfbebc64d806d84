#!/usr/bin/env bash
# Run a command on this checkout inside Debian trixie (QGIS 3.40, numpy 2, pyproj 3.7), unpacked once into a folder.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${TRIXIE_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/netadjust/trixie}
if [ "$(id -u)" -ne 0 ]; then
    echo "Unpacking and entering Debian trixie needs root: using sudo."
    exec sudo env TRIXIE_ROOT="$root" bash "$0" "$@"
fi

# The mounts live in a namespace of their own, so they vanish with the command and deleting the folder is safe.
inside() {
    unshare --mount bash -euc '
        root=$1 checkout=$2; shift 2
        mkdir -p "$root/work/netadjust"
        mount -t proc proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount --bind "$checkout" "$root/work/netadjust"
        if [ -d "$checkout/../shared" ]; then
            mkdir -p "$root/work/shared"
            mount --bind "$checkout/../shared" "$root/work/shared"
        fi
        exec chroot "$root" env -i -C /work/netadjust PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 \
            PYTHONDONTWRITEBYTECODE=1 DEBIAN_FRONTEND=noninteractive "$@"
    ' inside "$root" "$checkout" "$@"
}

if [ ! -e "$root/.complete" ]; then
    bash "$checkout/scripts/setup.sh" debootstrap debian-archive-keyring
    # Use the Debian mirror that apt already uses; on Ubuntu there is none, and debootstrap takes its default.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    echo "Unpacking Debian trixie with QGIS into $root (about 3 GB)."
    mkdir -p "$root"
    [ -x "$root/usr/bin/apt-get" ] || debootstrap --variant=minbase trixie "$root" $mirror >/dev/null
    apt-config dump | grep -i '^Acquire::.*proxy' >"$root/etc/apt/apt.conf.d/90proxy" || true
    cp /etc/hosts "$root/etc/hosts"
    inside apt-get update -qq
    inside apt-get install -y -qq --no-install-recommends qgis python3-qgis python3-scipy python3-pyproj \
        python3-pytest libopenblas0-pthread xvfb xauth fonts-dejavu-core >/dev/null
    inside apt-get clean
    touch "$root/.complete"
fi
inside "$@"
