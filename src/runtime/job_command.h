/* The jobs that send one thing and have one outcome: commands, raw transfers and frames. */
#pragma once

#include "runtime/job.h"

/* `index` is in the driver's table of commands. */
struct job *job_command(size_t index);

/* The request is copied, with its data. */
struct job *job_sdo(const struct sdo_request *request);
struct job *job_registers(const struct register_request *request);

/* Puts the frame on the bus. False if the link dropped it. */
typedef bool frame_sender(const void *context, const struct job_target *target,
                          const struct can_message *frame);

struct job *job_frame(const struct can_message *frame, frame_sender *send, const void *context);
