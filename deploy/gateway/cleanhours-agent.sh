#!/bin/sh
# Installed as cleanhours-agent. Runs the agent as the service does, so that root never owns its key or outbox.
set -eu

user=cleanhours-agent
if [ "$(id -un)" != "$user" ]; then
    [ "$(id -u)" -ne 0 ] || exec setpriv --reuid "$user" --regid "$user" --init-groups -- "$0" "$@"
    exec sudo -u "$user" -- "$0" "$@"
fi

# The caller's folder may be closed to this user.
[ -x . ] || cd /
umask 077
export CLEANHOURS_HOME=/var/lib/cleanhours-agent
exec /opt/cleanhours-agent/current/bin/cleanhours-agent "$@"
