/* Files that are read through memory, and that another program may cut short meanwhile. */
#ifndef MAPPED_H
#define MAPPED_H

#include "problem.h"

/* Returns NULL, with errno set, if it cannot. The name is copied. */
void *map_file(int descriptor, size_t bytes, const char *name);
void unmap_file(void *start, size_t bytes);

/* What to say of a fault at that address, or NULL. A signal handler may call this. */
const char *mapped_fault_at(const void *address);
/* A cut within a file's last page raises no fault, and reads as zeros. This finds it. */
bool mapped_files_are_whole(problem *p);

#endif
