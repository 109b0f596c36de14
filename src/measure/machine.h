/* The record of where and how a measurement was made. */
#ifndef MACHINE_H
#define MACHINE_H

#include "formats/json.h"

#include <stdint.h>

json_t *machine_record(uint64_t seed);
/* Holds OpenBLAS to a number of threads, and warns if its kernel has been forced. */
void prepare_blas(size_t threads);

#endif
