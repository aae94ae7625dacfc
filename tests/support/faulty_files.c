/* Preloaded, it makes files misbehave as a cluster's can. FAULT is one of
     locks   locks are not implemented
     read    reads fail with EIO
     write   writes fail with EIO
     sync    syncs fail with EIO
   for files whose path holds FAULT_PATH, on the rank FAULT_RANK if that is set, after FAULT_AFTER such calls. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

static int fails(const char *fault, int descriptor, int code) {
    static int calls;
    const char *wanted = getenv("FAULT_RANK"), *rank = getenv("OMPI_COMM_WORLD_RANK"), *after = getenv("FAULT_AFTER");
    char link[64], path[4096] = "";
    if (strcmp(getenv("FAULT"), fault) || (wanted && (!rank || strcmp(wanted, rank)))) return 0;
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, getenv("FAULT_PATH"))) return 0;
    if (after && calls++ < atoi(after)) return 0;
    errno = code;
    return 1;
}

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define TRANSFER(name, fault, Buffer, Count)                                    \
    ssize_t name(int descriptor, Buffer buffer, Count count, off_t offset) {    \
        return fails(fault, descriptor, EIO) ? -1 : REAL(name)(descriptor, buffer, count, offset); \
    }
#define CONTROL(name)                                                           \
    int name(int descriptor, int command, ...) {                                \
        va_list rest;                                                           \
        va_start(rest, command);                                                \
        void *argument = va_arg(rest, void *);                                  \
        va_end(rest);                                                           \
        int locks = command == F_SETLK || command == F_SETLKW;                  \
        return locks && fails("locks", descriptor, ENOSYS) ? -1 : REAL(name)(descriptor, command, argument); \
    }

TRANSFER(pread, "read", void *, size_t)
TRANSFER(pread64, "read", void *, size_t)
TRANSFER(pwrite, "write", const void *, size_t)
TRANSFER(pwrite64, "write", const void *, size_t)
TRANSFER(pwritev, "write", const struct iovec *, int)
CONTROL(fcntl)
CONTROL(fcntl64)

int fsync(int descriptor) { return fails("sync", descriptor, EIO) ? -1 : REAL(fsync)(descriptor); }

int flock(int descriptor, int operation) {
    return fails("locks", descriptor, ENOSYS) ? -1 : ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(descriptor, operation);
}
