#!/usr/bin/env bash
# Install or upgrade the server from this checkout, on a Debian 12 host of its own.
# Passwords, keys, settings and data are never overwritten.
set -euo pipefail
umask 022
PATH=$PATH:/usr/local/bin:/usr/sbin:/sbin

user=cleanhours
prefix=/opt/cleanhours
home=/var/lib/cleanhours
backups=/var/backups/cleanhours
settings=/etc/cleanhours
units=/etc/systemd/system
python=/usr/bin/python3 # One in somebody's home folder would be out of the service's reach.
here=$(dirname "$(readlink -f "$0")")
checkout=$(readlink -f "$here/../..")
usage="Usage: sudo $0 NAME [--private | --public]
Installs or upgrades the server. NAME is the host name by which people and gateways reach it.
  --public   HTTPS with a certificate from a public authority. The default at first
  --private  HTTPS with a certificate from an authority on this host, for a private name or an IPv4 address"

fail() {
    echo "$*" >&2
    exit 1
}

read_arguments() {
    local argument
    name='' certificate=''
    for argument; do
        case $argument in
        -h | --help) echo "$usage" && exit ;;
        --private | --public) certificate=${argument#--} ;;
        -*) fail "$usage" ;;
        *) [[ -z $name ]] || fail "$usage" && name=${argument,,} ;;
        esac
    done
    [[ -n $name ]] || fail "$usage"
    [[ $name =~ ^[a-z0-9][a-z0-9-]{0,62}(\.[a-z0-9][a-z0-9-]{0,62})*$ ]] ||
        fail "'$name' is not a host name. Give one with no scheme or port, such as hours.example.org."
    if [[ -r $settings/https.env ]]; then
        # shellcheck source=/dev/null
        . "$settings/https.env"
        [[ $name == "$SERVER_NAME" ]] || fail "Gateways know this server as $SERVER_NAME. Give that name."
        [[ -n $certificate || -z $HTTPS_OPTION ]] || certificate=private
    fi
    if [[ $certificate != private && ($name != *.* || $name =~ \.([0-9]+|local|localhost|internal|lan|test|arpa)$) ]]; then
        fail "$name is not a public name, so it can have no public certificate. Add --private."
    fi
}

install_packages() {
    local package missing=()
    # First, so that InfluxDB never runs without it.
    install -D -m 644 "$here/influxdb.conf" "$units/influxdb.service.d/cleanhours.conf"
    install -D -m 644 "$here/mosquitto-limits.conf" "$units/mosquitto.service.d/cleanhours.conf"
    for package in python3-venv ca-certificates curl mosquitto influxdb caddy; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
    getent passwd "$user" >/dev/null ||
        useradd --system --user-group --home-dir "$home" --no-create-home --shell /usr/sbin/nologin "$user"
    install -d -m 700 -o "$user" -g "$user" "$home" "$backups"
    install -d "$prefix" "$settings" "$settings/broker"
}

# Each version gets a new environment, so that a failed upgrade or a power cut leaves the old one whole.
install_program() {
    venv=$(mktemp -d "$prefix/venv.XXXXXX")
    trap 'rm -rf "$venv"' EXIT
    chmod 755 "$venv"
    echo "Installing cleanhours into $prefix"
    "$python" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir \
        --constraint "$checkout/requirements.lock" "${checkout}[server]" ||
        fail "pip could not install cleanhours; see above. Any earlier version is as it was."
    "$venv/bin/python" -I -c 'import dashboard_api.runtime.server, dashboard_api.cli.app' ||
        fail "The new version does not start; see above. Any earlier version is as it was."
    # By the old version, before the new one migrates the database.
    if [[ -e $prefix/current && (-e $home/cleanhours.db || -e $home/cleanhours.db-in-postgresql) ]]; then
        "$here/backup.sh" "$backups" upgrade 5 || fail "The backup failed, so nothing was upgraded; see above."
    fi
    sync --file-system "$venv"
    trap - EXIT
    ln -sfn "$venv" "$prefix/next"
    mv -T "$prefix/next" "$prefix/current"
    install -m 755 "$here/backup.sh" "$prefix/backup.sh"
    install -D -m 755 "$here/cleanhours.sh" /usr/local/bin/cleanhours
}

# broker-files makes a new key each time, so it writes to a draft. That key is taken only with a new authority.
install_broker_files() {
    local draft=$venv/broker broker=$settings/broker
    broker_settings=$(CLEANHOURS_HOME=$home "$venv/bin/cleanhours" broker-files "$draft" --host "$name" 2>"$venv/advice") ||
        fail "$(<"$venv/advice")"
    install -m 644 "$draft/acl" "$broker/"
    sed "s|$draft|$broker|" "$draft/mosquitto.conf" >/etc/mosquitto/conf.d/cleanhours.conf
    if [[ ! -s $broker/broker.key ]] || ! cmp -s "$draft/authority.crt" "$broker/authority.crt"; then
        install -m 600 -o mosquitto "$draft/broker.key" "$broker/"
        install -m 644 "$draft/broker.crt" "$draft/authority.crt" "$broker/"
    fi
    rm -r "$draft" "$venv/advice"
}

new_password() {
    "$python" -I -c 'import secrets; print(secrets.token_hex(24))'
}

write_secret_once() {
    [[ ! -e $1 ]] || return 0
    (umask 077 && cat >"$1.new")
    sync "$1.new"
    mv "$1.new" "$1"
}

install_settings() {
    local ours admin grafana option=''
    ours=$(new_password)
    admin=$(new_password)
    grafana=$(new_password)
    write_secret_once "$settings/server.env" <<SETTINGS
# Both systemd and sh read this: put single quotes round a value with spaces or signs in it.
CLEANHOURS_HOME=$home
$broker_settings
CLEANHOURS_INFLUX_URL=http://127.0.0.1:8086
CLEANHOURS_INFLUX_DATABASE=cleanhours
CLEANHOURS_INFLUX_TOKEN=cleanhours:$ours
SETTINGS
    write_secret_once "$settings/influxdb.env" <<SETTINGS
# Of InfluxDB's users admin and grafana. The second can only read.
INFLUX_ADMIN_PASSWORD=$admin
INFLUX_GRAFANA_PASSWORD=$grafana
SETTINGS
    [[ $certificate != private ]] || option=local_certs
    printf 'SERVER_NAME=%s\nHTTPS_OPTION=%s\n' "$name" "$option" >"$settings/https.env"
    install -m 644 "$here/Caddyfile" "$settings/"
    install -D -m 644 "$here/caddy.conf" "$units/caddy.service.d/cleanhours.conf"
    install -m 644 "$here"/cleanhours*.service "$here/cleanhours-backup.timer" "$units/"
}

restart() {
    systemctl --quiet enable "$1"
    systemctl restart "$1" || fail "$1 did not start. See: journalctl -u $1"
}

# Takes the seconds to wait, then curl's arguments.
answers() {
    local deadline_s=$((SECONDS + $1))
    shift
    until curl --silent --fail --noproxy '*' --max-time 5 --output /dev/null "$@"; do
        ((SECONDS < deadline_s)) || return 1
        sleep 1
    done
}

start_services() {
    systemctl daemon-reload
    systemctl stop cleanhours.service
    restart influxdb.service
    answers 300 http://127.0.0.1:8086/ping || fail "InfluxDB does not answer. See: journalctl -u influxdb"
    "$here/influxdb-users.sh"
    restart mosquitto.service
    restart cleanhours.service
    restart caddy.service
    restart cleanhours-backup.timer
    echo "Waiting for the server"
    answers 180 http://127.0.0.1:8080/readyz || fail "The server is not ready. See: journalctl -u cleanhours"
}

remove_old_versions() {
    local old
    for old in "$prefix"/venv.*; do
        [[ $old == "$venv" ]] || rm -rf "$old"
    done
    sync
}

print_address() {
    local trust=() problem='' start link
    local root=/var/lib/caddy/.local/share/caddy/pki/authorities/local/root.crt
    [[ $certificate != private ]] || trust=(--cacert "$root")
    answers 90 "${trust[@]}" --connect-to ::127.0.0.1: "https://$name/readyz" ||
        problem="HTTPS does not work yet. A public name must lead here, with port 80 or 443 open. See: journalctl -u caddy"
    [[ $certificate != private ]] || echo "Have each browser trust this host's authority: $root"
    echo "The server is at https://$name, and takes gateways' records on port 8883."
    journalctl --sync
    start=$(systemctl show --property InvocationID --value cleanhours.service)
    link=$(journalctl --output cat "_SYSTEMD_INVOCATION_ID=$start" | sed -n 's|^http://[^/]*\(/welcome?code=\)|\1|p')
    [[ -z $link ]] || printf 'Become the first admin, with this one-time link:\nhttps://%s%s\n' "$name" "$link"
    [[ -z $problem ]] || fail "$problem"
}

read_arguments "$@"
((EUID == 0)) || fail "Installing needs root. Run: sudo $0 $*"
[[ -f $checkout/requirements.lock ]] || fail "$checkout is not a cleanhours checkout. Run this from its deploy folder."
command -v apt-get >/dev/null || fail "This needs Debian 12. Elsewhere, follow its steps by hand."
[[ -d /run/systemd/system ]] || fail "The server's services need systemd, which is not running."
exec 9>/run/cleanhours-install.lock
flock --nonblock 9 || fail "Another install is running. Wait for it to end."

install_packages
install_program
install_broker_files
install_settings
start_services
remove_old_versions
print_address
