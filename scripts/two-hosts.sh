#!/usr/bin/env bash
# Runs a command under Open MPI across two hosts on this Linux machine, over a link of a given rate.
#   scripts/two-hosts.sh RATE RANKS_ON_HOST1 RANKS_ON_HOST2 COMMAND...
#   scripts/two-hosts.sh 1.5gbit 2 1 parallel-lri run case.toml
# Each host has its own network, name and /dev/shm, and they share the machine's cores and files. Their only link is to
# each other. The hosts and all their processes end with this script, even if it is killed.
# The status is the command's, or 64 for wrong arguments, or 77 if the hosts cannot be made.
set -euo pipefail
readonly WRONG_ARGUMENTS=64 NO_HOSTS=77
readonly AGENT=/run/two-hosts # a name for this script that has no spaces, which Open MPI would split at

fail() {
    echo "two-hosts: $2" >&2
    exit "$1"
}

check_arguments() {
    [ $# -ge 4 ] || fail $WRONG_ARGUMENTS "usage: two-hosts.sh RATE RANKS_ON_HOST1 RANKS_ON_HOST2 COMMAND..."
    [[ $1 =~ ^[0-9]+(\.[0-9]+)?[mg]bit$ && $1 == *[1-9]* ]] ||
        fail $WRONG_ARGUMENTS "the rate must be like 1.5gbit or 800mbit, not '$1'"
    [[ $2 =~ ^[1-9][0-9]*$ && $3 =~ ^[1-9][0-9]*$ ]] ||
        fail $WRONG_ARGUMENTS "each host needs a count of 1 or more ranks, not '$2' and '$3'"
}

# Starts this script again in namespaces of its own. The kernel ends every process in them when the first one ends.
isolate() {
    local tool refusal namespaces=(--net --mount --pid --mount-proc --kill-child)
    PATH=$PATH:/usr/sbin:/sbin
    for tool in unshare setpriv ip tc; do
        command -v $tool >/dev/null || fail $NO_HOSTS "cannot make namespaces without $tool (util-linux and iproute2)"
    done
    if [ $EUID != 0 ]; then namespaces+=(--map-root-user); fi
    refusal=$(unshare "${namespaces[@]}" true 2>&1) ||
        fail $NO_HOSTS "cannot make namespaces, which takes root or user namespaces: $refusal"
    setpriv --pdeathsig KILL unshare "${namespaces[@]}" "$BASH" "$0" --isolated "$@"
}

make_hosts() {
    local rate=$1 n
    mount -t tmpfs tmpfs /run &&
        ln -s "$(realpath "$0")" $AGENT &&
        printf '%s\n' "127.0.0.1 localhost" "10.77.0.1 host1" "10.77.0.2 host2" >/run/hosts &&
        mount --bind /run/hosts /etc/hosts &&
        ip netns add host1 &&
        ip netns add host2 &&
        ip link add name wire netns host1 mtu 9000 type veth peer name wire netns host2 mtu 9000 || return
    for n in 1 2; do
        # The queue is long enough to drop nothing. The burst is what may pass at once after a pause.
        tc -netns host$n qdisc add dev wire root tbf rate "$rate" burst 256k limit 64m &&
            ip -netns host$n address add 10.77.0.$n/24 dev wire &&
            ip -netns host$n link set lo up &&
            ip -netns host$n link set wire up || return
    done
}

# Like ssh, it takes a host and then words for a shell. Open MPI's own files go to /dev/shm, and so vanish too.
on_host() {
    local host=$1
    shift
    TMPDIR=/dev/shm ip netns exec "$host" unshare --uts --ipc --mount \
        "$BASH" -c "hostname $host && mount -t tmpfs tmpfs /dev/shm && $*"
}

run_across_hosts() {
    local rate=$1 first=$2 second=$3 refusal host status=0
    shift 3
    refusal=$({ make_hosts "$rate" && on_host host1 true; } 2>&1) ||
        fail $NO_HOSTS "cannot make the hosts' namespaces and their link: $refusal"
    # Each host believes that it has all the cores. So Open MPI must be told when ranks share them, and must not bind,
    # which would put both hosts' first ranks on the same one.
    if ((first + second > $(nproc))); then export OMPI_MCA_mpi_yield_when_idle=1; fi
    local launch=(
        mpirun --allow-run-as-root --host "host1:$first,host2:$second" -n $((first + second)) --bind-to none
        --mca plm rsh --mca plm_rsh_agent "$AGENT --on-host" --mca oob_tcp_if_include wire
        --mca pml ob1 --mca btl "self,vader,tcp" --mca btl_tcp_if_include wire "$@"
    )
    on_host host1 "${launch[@]@Q}" || status=$?
    for host in host1 host2; do
        echo "two-hosts: $host sent $(on_host $host cat /sys/class/net/wire/statistics/tx_bytes) bytes" >&2
    done
    return $status
}

case ${1:-} in
--on-host) on_host "${@:2}" ;;
--isolated)
    [ $$ = 1 ] || fail $WRONG_ARGUMENTS "--isolated is only for this script's own use"
    run_across_hosts "${@:2}"
    ;;
*)
    check_arguments "$@"
    isolate "$@"
    ;;
esac
