#!/usr/bin/env bash
# Install or upgrade the gateway from this checkout, on Debian 12 or Raspberry Pi OS.
# Settings, key and outbox are never overwritten.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin

user=cleanhours-agent
prefix=/opt/cleanhours-agent
home=/var/lib/cleanhours-agent
can_settings=/etc/cleanhours/can.conf
python=/usr/bin/python3 # One in somebody's home folder would be out of the service's reach.
deploy=$(dirname "$(readlink -f "$0")")
checkout=$(readlink -f "$deploy/../..")

fail() {
    echo "$*" >&2
    exit 1
}

install_packages() {
    local package missing=()
    for package in python3-venv iproute2 can-utils; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "cleanhours needs Python 3.11 or later. Use Debian 12, or Raspberry Pi OS Bookworm or later."
}

# Each version gets a new environment, so that a failed upgrade or a power cut leaves the old one whole.
install_program() {
    mkdir -p "$prefix"
    venv=$(mktemp -d "$prefix/venv.XXXXXX")
    trap 'rm -rf "$venv"' EXIT
    chmod 755 "$venv"
    echo "Installing cleanhours into $prefix"
    "$python" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir \
        --constraint "$checkout/requirements.lock" "$checkout" ||
        fail "pip could not install cleanhours; see above. Any earlier version is as it was."
    "$venv/bin/python" -I -c 'import edge_agent.runtime.agent, edge_agent.cli' ||
        fail "The new version does not start; see above. Any earlier version is as it was."
    sync --file-system "$venv"
    trap - EXIT
    ln -sfn "$venv" "$prefix/next"
    mv -T "$prefix/next" "$prefix/current"
    install -m 755 "$deploy/can-up.sh" "$prefix/can-up.sh"
    install -D -m 755 "$deploy/cleanhours-agent.sh" /usr/local/bin/cleanhours-agent
}

install_settings() {
    getent passwd "$user" >/dev/null ||
        useradd --system --user-group --home-dir "$home" --no-create-home --shell /usr/sbin/nologin "$user"
    install -d -m 700 -o "$user" -g "$user" "$home"
    [[ -e $home/agent.toml ]] || install -m 600 -o "$user" -g "$user" "$deploy/agent.toml" "$home/agent.toml"
    [[ -e $can_settings ]] || install -D -m 644 "$deploy/can.conf" "$can_settings"
}

install_units() {
    local is_first=true
    [[ ! -e /etc/systemd/system/cleanhours-agent.service ]] || is_first=false
    install -m 644 "$deploy/cleanhours-agent.service" "$deploy/cleanhours-can@.service" /etc/systemd/system/
    # An upgrade keeps the owner's choice of interface, and of whether the agent runs.
    if $is_first; then
        systemctl --quiet enable cleanhours-agent.service cleanhours-can@can0.service
    fi
    if [[ -d /run/systemd/system ]]; then
        systemctl daemon-reload
        if $is_first && [[ -e /sys/class/net/can0 ]]; then
            systemctl start cleanhours-can@can0.service || echo "can0 is not up. See: journalctl -u cleanhours-can@can0" >&2
        fi
        systemctl try-restart cleanhours-agent.service ||
            fail "The agent did not start again. See: journalctl -u cleanhours-agent"
    fi
}

remove_old_versions() {
    local old
    for old in "$prefix"/venv.*; do
        [[ $old == "$venv" ]] || rm -rf "$old"
    done
    sync
}

print_next_steps() {
    if grep -q '^\[server\]' "$home/agent.toml"; then
        echo "Upgraded. Settings, key and outbox are as they were. Check with: cleanhours-agent status"
        return
    fi
    cat <<STEPS
Installed. Next:
  1. Connect the adapter, turn the machine's key on, and see what it offers:
       cleanhours-agent scan can0
     If the bus is silent, try the other bit rate in $can_settings.
  2. Get a one-time code: 'Enrol a gateway' on the machine's page.
  3. Enrol this gateway with it:
       cleanhours-agent enroll https://YOUR-SERVER CODE
  4. Start the agent. From now on it also starts at every boot.
       sudo systemctl restart cleanhours-agent
       cleanhours-agent status
STEPS
}

(($# == 0)) || fail "This takes no arguments. It installs or upgrades the gateway: sudo $0"
((EUID == 0)) || fail "Installing needs root. Run: sudo $0"
[[ -f $checkout/requirements.lock ]] || fail "$checkout is not a cleanhours checkout. Run this from its deploy folder."
command -v apt-get >/dev/null || fail "This needs Debian or Raspberry Pi OS. Elsewhere, follow its steps by hand."
command -v systemctl >/dev/null || fail "The gateway's service needs systemd, which is not installed."

install_packages
install_program
install_settings
install_units
remove_old_versions
print_next_steps
