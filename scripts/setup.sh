# Set-up shared by the scripts, which source this file. Each step runs only if its inputs changed.
#   PYTHON        the interpreter that makes the virtual environment (default: python3)
#   PQPBO_WERROR  ON makes compiler warnings errors

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# Packages are installed uncompiled, so without this each new process would compile them again.
unset PYTHONDONTWRITEBYTECODE

say() { echo "==> $*" >&2; }

fail() {
  echo "error: $*" >&2
  exit 1
}

# Runs a command silently, and shows the end of its output if it fails.
quietly() {
  local log
  log=$(mktemp)
  if ! "$@" >"$log" 2>&1; then
    tail -n 60 "$log" >&2
    fail "'$*' failed; its whole output is in $log"
  fi
  rm "$log"
}

# On Debian and its relatives, installs those of the given packages that are missing.
debian_packages() {
  command -v apt-get >/dev/null || return 0
  local package missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)
  for package in "$@"; do
    dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  say "Installing ${missing[*]}"
  if [ "$(id -u)" != 0 ]; then
    sudo true || fail "ask an administrator to run: apt-get install ${missing[*]}"
    as_root=(sudo "${as_root[@]}")
  fi
  # One unreachable source fails the update, though the others may have all that is needed.
  "${as_root[@]}" apt-get update >/dev/null 2>&1 || true
  quietly "${as_root[@]}" apt-get install -y --no-install-recommends "${missing[@]}"
}

has_screen() { [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; }

# What Qt and OpenGL load at run time, and their wheels do not hold.
qt_libraries() {
  debian_packages fontconfig fonts-dejavu-core libdbus-1-3 libegl1 libgl1 libgl1-mesa-dri \
    libglx-mesa0 libx11-xcb1 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 \
    libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xfixes0 libxcb-xkb1 libxkbcommon-x11-0
  # Newer releases give this package another name, so look for the library itself.
  /sbin/ldconfig -p 2>/dev/null | grep 'libglib-2.0.so.0' >/dev/null || debian_packages libglib2.0-0
}

# Runs a command on the screen, or on a virtual one if there is none.
on_a_screen() {
  qt_libraries
  if has_screen; then
    "$@"
  else
    debian_packages xvfb xauth
    command -v xvfb-run >/dev/null || fail "there is no screen; install Xvfb, with xvfb-run"
    QT_QPA_PLATFORM=xcb xvfb-run -a -s "-screen 0 1600x1000x24" "$@"
  fi
}

make_environment() {
  [ ! -x "$venv/bin/pip" ] || return 0
  local python=${PYTHON:-python3} version
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "Python 3.11 or newer is needed; set PYTHON to one"
  version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
  "$python" -c 'import ensurepip' 2>/dev/null || debian_packages "python$version-venv"
  [ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
    debian_packages "python$version-dev"
  say "Making a virtual environment in $venv"
  quietly "$python" -m venv "$venv"
}

# step NAME STATE COMMAND...: runs the command, unless it last succeeded in the same state.
step() {
  local stamp=$venv/$1.stamp state=$2
  shift 2
  [ "$(cat "$stamp" 2>/dev/null)" != "$state" ] || return 0
  rm -f "$stamp"
  "$@"
  echo "$state" >"$stamp"
}

# Prints what the build, the package and the given extras require, one to a line.
requirements() {
  python - "$root/pyproject.toml" "$@" <<'PYTHON'
import sys, tomllib

with open(sys.argv[1], "rb") as file:
    toml = tomllib.load(file)
extras = [toml["project"]["optional-dependencies"][name] for name in sys.argv[2:]]
build = [*toml["build-system"]["requires"], "cmake", "ninja"]
print(*sum(extras, build + toml["project"]["dependencies"]), sep="\n")
PYTHON
}

install_requirements() {
  say "Installing Python packages for: $* (a few minutes, the first time)"
  requirements "$@" >"$venv/requirements.txt"
  quietly python -m pip install --no-compile -r "$venv/requirements.txt"
}

# An editable install holds the compiled code, a copy of the manifest and a list of the modules.
build_state() (
  cd "$root"
  echo "$root ${PQPBO_WERROR:-OFF}"
  find src -name '*.py' | sort
  find native CMakeLists.txt napari.yaml pyproject.toml -type f -exec cksum {} + | sort
)

build() {
  say "Building napari-pqpbo, which takes a few minutes the first time"
  quietly python -m pip install --no-build-isolation --no-deps --editable "$root" \
    --config-settings "cmake.define.PQPBO_WERROR=${PQPBO_WERROR:-OFF}"
}

# set_up EXTRA...: leaves the package built, with those extras, in an active environment.
set_up() {
  make_environment
  export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
  local extra
  for extra in "$@"; do
    step "$extra" "$(requirements "$extra" | cksum)" install_requirements "$extra"
  done
  step build "$(build_state | cksum)" build
}
