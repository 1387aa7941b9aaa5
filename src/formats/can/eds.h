/* A CANopen device's electronic data sheet (CiA 306): an INI file with a section for each object.
 */
#pragma once

#include <stdint.h>

#include "formats/text/reader.h"

enum {
    EDS_FILE_MAX = 8 << 20,
    EDS_OBJECT_MAX = 65536,
    EDS_TEXT_MAX = 96, /* longer names are cut */
};

/* The data types of CiA 301 that fit an expedited transfer, and text. */
enum eds_type {
    EDS_BOOLEAN = 1,
    EDS_INTEGER8,
    EDS_INTEGER16,
    EDS_INTEGER32,
    EDS_UNSIGNED8,
    EDS_UNSIGNED16,
    EDS_UNSIGNED32,
    EDS_REAL32,
    EDS_VISIBLE_STRING,
};

/* One value: a variable, or a member of an array or a record. Its texts are printable. */
struct eds_object {
    uint16_t index;
    uint8_t sub;
    int type; /* an enum eds_type, or the number of another */
    bool readable, writable;
    char name[EDS_TEXT_MAX];
    char parent[EDS_TEXT_MAX];  /* the name of its array or record, or "" */
    double low, high, standard; /* NaN where the file gives none */

    /* Not in the standard, but some tools write them. */
    char unit[16];
    double factor;
};

struct eds {
    char vendor[EDS_TEXT_MAX], product[EDS_TEXT_MAX];
    int node;                   /* 0 unless it is a configuration file (DCF) that names one */
    struct eds_object *objects; /* by address, without the counts at sub-index 0 */
    size_t count;
};

/* Reads `text` and closes it. A NULL from a failed open passes through as a failure. */
bool eds_read(struct eds *eds, struct text *text, struct error *error);
void eds_free(struct eds *eds);

const struct eds_object *eds_find(const struct eds *eds, uint16_t index, uint8_t sub);
