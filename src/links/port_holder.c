#include "links/port_holder.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

/* Lines read "1: FLOCK  ADVISORY  WRITE 812 00:05:91 0 EOF": the process, then the file. */
static long locking_process(const struct stat *status)
{
    FILE *locks = fopen("/proc/locks", "re");
    char wanted[64], line[256], process[16], file[64];
    long pid = 0;

    if (!locks)
        return 0;
    snprintf(wanted, sizeof wanted, "%02x:%02x:%ju", major(status->st_dev), minor(status->st_dev),
             (uintmax_t)status->st_ino);
    while (pid <= 0 && fgets(line, sizeof line, locks))
        if (sscanf(line, "%*s FLOCK %*s %*s %15s %63s", process, file) == 2 &&
            strcmp(file, wanted) == 0)
            pid = strtol(process, NULL, 10);
    fclose(locks);
    return pid;
}

bool port_holder_find(const char *path, struct port_holder *holder)
{
    struct stat status;
    long pid = stat(path, &status) == 0 ? locking_process(&status) : 0;
    char comm_path[48], name[32];

    if (pid <= 0)
        return false;

    snprintf(comm_path, sizeof comm_path, "/proc/%ld/comm", pid);
    FILE *comm = fopen(comm_path, "re");
    bool named = comm && fscanf(comm, "%31[ -~]", name) == 1;

    if (comm)
        fclose(comm);
    holder->pid = pid;
    snprintf(holder->text, sizeof holder->text, "%s (pid %ld)", named ? name : "another program",
             pid);
    return true;
}
