/* A device and the daemon as the API shows them. Each of these appends one JSON object. */
#pragma once

#include "core/buffer.h"
#include "daemon/daemon.h"
#include "daemon/device.h"

void describe_device(struct buffer *out, const struct device *device);
void describe_daemon(struct buffer *out, struct daemon *daemon);
