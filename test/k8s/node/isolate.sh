#!/bin/sh
# isolate.sh FSTAB HOSTNAME COMMAND...
# Runs under `unshare --mount --uts --pid`, so its first child is PID 1 of the new namespace. It reports that child's
# id on descriptor 3, and exits with its status.
fstab=$1 name=$2
shift 2
(mount --all --fstab "$fstab" && hostname "$name" && exec "$@") 3>&- &
echo $! >&3
wait $! 2>/dev/null
