#!/bin/sh
# Bring a SocketCAN interface up with BITRATE, LISTEN_ONLY and RESTART_MS from the environment (can.conf).
set -eu

fail() {
    echo "$*" >&2
    exit 1
}

require_number() {
    case $2 in
    '' | 0* | *[!0-9]*) fail "$1 is '$2' in /etc/cleanhours/can.conf. Give a whole number above 0, such as $3." ;;
    esac
}

[ $# -eq 1 ] || fail "Name one interface, such as: can-up.sh can0"
interface=$1
bitrate=${BITRATE:-}
listen_only=${LISTEN_ONLY:-on}
restart_ms=${RESTART_MS:-1000}

require_number BITRATE "$bitrate" 250000
require_number RESTART_MS "$restart_ms" 1000
case $listen_only in
on | off) ;;
*) fail "LISTEN_ONLY is '$listen_only' in /etc/cleanhours/can.conf. Give on or off." ;;
esac

ip link set dev "$interface" down
ip link set dev "$interface" type can bitrate "$bitrate" ||
    fail "$interface stays down: it refuses $bitrate bit/s. Check BITRATE in /etc/cleanhours/can.conf."

# A driver with no listen-only mode may refuse 'off' too, and is then as wanted.
if ! ip link set dev "$interface" type can listen-only "$listen_only" && [ "$listen_only" = on ]; then
    fail "$interface stays down: it has no listen-only mode, and at a wrong bit rate would disturb the machine." \
        "If you are sure of the rate, set LISTEN_ONLY=off in /etc/cleanhours/can.conf."
fi

ip link set dev "$interface" type can restart-ms "$restart_ms" ||
    echo "The driver cannot restart $interface after bus-off. Unless the adapter does so itself, replug it then." >&2

ip link set dev "$interface" up
echo "$interface is up at $bitrate bit/s, listen-only $listen_only."
