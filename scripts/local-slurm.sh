#!/usr/bin/env bash
# A real one-node SLURM on loopback, for trying batch scripts. It needs root, and keeps all its state in DIR.
#   scripts/local-slurm.sh install      installs SLURM and munge where they are missing
#   scripts/local-slurm.sh start DIR    then: export SLURM_CONF=DIR/slurm.conf
#   scripts/local-slurm.sh stop DIR
set -euo pipefail
# shellcheck source=scripts/env.sh
source "$(dirname "${BASH_SOURCE[0]}")/env.sh"
PATH=$PATH:/usr/sbin

is_installed() {
    local program
    for program in slurmctld slurmd sbatch munged; do
        command -v $program >/dev/null || return 1
    done
}

install() {
    is_installed || apt_install slurmctld slurmd slurm-client munge || true
    is_installed || {
        say "SLURM cannot be installed here"
        exit 1
    }
}

free_ports() {
    python -c 'import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(s.getsockname()[1] for s in sockets))'
}

start() {
    local node controller_port node_port
    node=$(hostname -s)
    read -r controller_port node_port < <(free_ports)
    mkdir -p "$dir/state" "$dir/spool"
    (umask 077 && head -c 1024 /dev/urandom >"$dir/munge.key")
    cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
# A requeued job waits until its credential has expired.
AuthInfo=socket=$dir/munge.socket,cred_expire=5
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
KillOnBadExit=1
MpiDefault=${MPI_DEFAULT:-none}
MailProg=/bin/true
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
NodeName=$node NodeAddr=127.0.0.1 CPUs=4
PartitionName=local Nodes=ALL Default=YES State=UP
CONF
    # Later releases would otherwise ask systemd for a control group.
    case $(slurmd -V) in
    *\ 2[0-3].*) ;;
    *) echo "CgroupPlugin=disabled" >"$dir/cgroup.conf" ;;
    esac
    munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munged.pid" \
        --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"
    slurmctld -c
    slurmd -c
    for _ in {1..150}; do
        if [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; then echo "export SLURM_CONF=$SLURM_CONF" && return; fi
        sleep 0.2
    done
    tail "$dir"/*.log >&2
    stop
    exit 1
}

stop() {
    local daemon pid
    if [ -f "$dir/slurmctld.pid" ] && timeout 10 scancel --partition=local; then
        for _ in {1..100}; do
            [ -n "$(squeue -h)" ] || break
            sleep 0.2
        done
    fi
    for daemon in slurmd slurmctld munged; do
        pid=$(cat "$dir/$daemon.pid" 2>/dev/null) || continue
        # A stale file may name somebody else's process by now.
        if [ "$(cat "/proc/$pid/comm" 2>/dev/null)" = $daemon ]; then kill "$pid"; fi
        for _ in {1..50}; do
            [ -f "$dir/$daemon.pid" ] || break
            sleep 0.1
        done
    done
}

case ${1:-}:$# in
install:1) install ;;
start:2 | stop:2)
    dir=$(realpath -m "$2")
    export SLURM_CONF=$dir/slurm.conf
    "$1"
    ;;
*) sed -n '2,5s/^# //p' "$0" >&2 && exit 2 ;;
esac
