/* Where a daemon lives when nobody says, which bmsd and bmsctl have to agree on. */
#pragma once

#include <stdbool.h>
#include <sys/un.h>

#include "core/error.h"

#define CONFIG_DEFAULT_FILE SYSCONFDIR "/bmsd/bmsd.conf"
#define SYSTEM_STATE_FOLDER "/var/lib/bmsd"
#define SYSTEM_SOCKET "/run/bmsd/bmsd.sock"

/* The socket of a daemon that a user runs by hand, to be freed. NULL if the user has no home. */
char *user_socket_path(void);

/* That daemon's database, to be freed. NULL likewise. */
char *user_database_path(const char *file);

/* False if the path is too long for a socket. */
bool socket_address(const char *path, struct sockaddr_un *address);

/* Whether something listens there now: a daemon that was killed leaves its socket behind. */
bool socket_is_served(const char *path);
bool socket_is_forbidden(const char *path);

/* Makes those folders above a file that are not there yet. */
bool make_folders_for(const char *path, struct error *error);

/* Waits until a file, or the names in a folder, are on the disk. */
bool sync_path(const char *path);
